"""Agents for redeployment scenarios."""
