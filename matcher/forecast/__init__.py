"""From a log of the past to a market that can be planned."""
