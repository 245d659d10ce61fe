"""Optimisation shared by agents, bounds and studies."""
