"""Allocating when all workers are known in advance."""
