"""Pictures, drawn with matplotlib's objects and never through pyplot's global state."""
