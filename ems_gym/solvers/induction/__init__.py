"""Backward induction over every state of a very small redeployment system in discrete time."""
