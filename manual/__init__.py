"""The tools that write parts of docs/, and that build it as a site."""
