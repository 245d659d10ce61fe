"""Bounds for dispatch scenarios."""
