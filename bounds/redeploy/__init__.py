"""Bounds for redeployment scenarios."""
