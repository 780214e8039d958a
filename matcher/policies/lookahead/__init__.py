"""The default policy, which weighs a gain against what the slot is worth if it is kept."""
