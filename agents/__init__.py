"""Built-in agents. Agent `some-name` lives in `<kind>/some_name.py`."""
