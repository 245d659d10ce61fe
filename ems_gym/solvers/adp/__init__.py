"""A value function h for any city, fitted by simulation, and what is built on it.

- `work`: the law of a call's work, on a lattice where it is known exactly.
- `basis`, `value`: the features in which h is linear, and h just after each possible action.
- `jumps`, `probes`, `penalty`: h's martingale, which charges a play for its luck.
- `weights`, `play`, `fitting`: approximate policy iteration, which finds h's weights.
- `search`: the best play of an episode whose future is known, less the penalty.
- `limits`: what these cost, and the sizes that are refused.

The agent `adp`, the bound `adp-penalty` and the ceiling use these. docs/adp.md describes h, and
docs/bounds/adp-penalty.md has the proof. Times are in ticks.
"""
