"""Shipped scenarios, training settings and trained agents."""
