"""Immutable, validated descriptions of a system, and their TOML files."""
