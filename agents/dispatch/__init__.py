"""Agents for dispatch scenarios."""
