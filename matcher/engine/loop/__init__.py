"""The compiled loop, which takes every event and timer of a market through its flat state."""
