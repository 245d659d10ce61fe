"""Play agents and evaluate bounds on common episodes, and report each agent's optimality gap.

- `protocol`: `grade`, which checks its arguments and picks the episodes. Start here.
- `selection`: turns names, paths and users' objects into agents and bounds.
- `adapter`: gives a user's agent the interface of a built-in one.
- `wrappers`: plays it behind the wrappers that it was trained behind.
- `generators`: seeds the global generators that it may draw from, on any worker.
- `evaluation`: splits the episodes into batches, and assembles the result.
- `batches`: plays one agent, or evaluates one bound, on one batch.
- `workers`: runs batches in this process, in local workers or on a Dask cluster.
- `optimum`: the estimate of the optimum, which is no bound.
- `statistics`: means, paired differences and confidence intervals.
- `results`: the `Grade`, and its JSON.
- `formatting`: a grade as rows of text.
"""
