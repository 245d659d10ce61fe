"""An estimate of what the state of a small fleet is worth, shared by an agent and a bound."""
