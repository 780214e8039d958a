"""Replaying a platform's own log: learn on its past, serve the rest, and compare dispatchers."""
