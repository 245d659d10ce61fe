"""Upper bounds. Bound `some-name` lives in `<kind>/some_name.py`."""
