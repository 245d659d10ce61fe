"""The Gymnasium environments, and the episodes that they play.

There are two models, in the packages `redeploy` and `dispatch`. Each samples episodes and writes
its dynamics once, as compiled kernels over plain arrays. The modules here serve both. A "world"
is one episode in progress: a single environment has one, and a vector environment has many.

- `randomness`: episode keys, and the random numbers that follow from a key.
- `task`: a scenario's episodes and its metric, for agents, bounds and grading.
- `simulator`: the state of a batch of worlds, and the kernels that advance it.
- `batch`: the compiled loop over a batch, with automatic resets.
- `features`: a row for each action, computed from the flat observation.
- `scenario_set`: the scenarios that an environment draws from, and their common spaces.
- `mixed_batch`: the loop over a batch whose worlds play different scenarios.
- `single`, `vector`: the Gymnasium interfaces over a simulator.
- `configurable`, `reset_options`, `spec`: what a user may set on either, and its record in JSON.
- `registry`: finds the task and the environment of a scenario.
- `episode_files`: saves and loads episodes.
- `viewer`, `display`: text, images and Gymnasium's render modes.
"""
