"""Scenarios: immutable, validated descriptions of a system, and their TOML files.

Each table of a scenario file is a pydantic class with the same keys.

- `table`: the base class of all tables, and `Scenario`.
- `dispatch`, `redeploy`: the two kinds of scenario.
- `geography`, `grid`, `graph`, `matrix`: what a map provides, and its three forms.
- `durations`: the distributions of scene and handover times.
- `priorities`: the priorities of calls, diversion and the rewards of classes.
- `generator`: random cities.
- `loading`, `saving`, `map_files`: scenario files, and the map files beside them.
- `overrides`: changes to keys, as `--set` makes them.
- `limits`, `messages`: the largest input that is accepted, and the wording of errors.
"""
