"""Suites: fixed scenarios, episodes and bounds, so that the figures of two papers compare."""
