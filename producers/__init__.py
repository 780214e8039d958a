"""Stand-alone producers of arrivals."""
