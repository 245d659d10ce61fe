"""One module a command. Each has a `register(app)` function."""
