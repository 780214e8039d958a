"""The policies, which choose tasks for arrivals."""
