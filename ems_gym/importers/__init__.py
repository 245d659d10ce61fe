"""Make scenarios from the files that a city already has."""
