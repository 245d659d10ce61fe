"""Play agents and evaluate bounds on common episodes, and report the gaps."""
