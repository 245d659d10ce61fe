"""Estimate the `rates` of calls, and the `durations` of their stages."""
