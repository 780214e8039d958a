"""Values for the tasks that no plan foresaw, learned from recent arrivals (docs/learning.md)."""
