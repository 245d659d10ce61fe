"""Play agents and evaluate bounds on common episodes, and report each agent's optimality gap.

- `protocol`: `grade`, which checks its arguments and picks the episodes. Start here.
- `selection`: turns names, paths and users' objects into agents and bounds.
- `baselines`: which agents play in a grade that names none, and on how many episodes.
- `provenance`: refuses an agent that was made for another scenario, or warns of it.
- `wrappers`: plays a user's agent behind the wrappers that it was trained behind.
- `generators`: seeds the global generators that it may draw from, on any worker.
- `evaluation`: splits the episodes into batches, and assembles the result.
- `batches`: plays one agent, or evaluates one bound, on one batch.
- `workers`: runs batches in this process, in local workers or on a Dask cluster.
- `bound_estimates`: how many episodes each bound reads.
- `statistics`: means, paired differences and intervals, with `control_variates`.
- `rare_events`, `bursts`: what an interval allows for events that its sample lacks.
- `optimum`, `ceiling`: the two ends of the optimum's likely range. Neither is a bound.
- `results`: the `Grade`, and its JSON.
- `formatting`: a grade as text. `losses`: where an agent loses, for the report.
- `suites`: `benchmark`, which grades on fixed scenarios against stored bounds.
"""
