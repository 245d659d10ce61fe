"""Agents for dispatch scenarios, each in the file or package named for it."""
