"""Errors, files, caching, progress and compilation: what every layer needs."""
