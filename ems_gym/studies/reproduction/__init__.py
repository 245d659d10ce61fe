"""Recompute the figures and tables of Chong (2016), and set them beside what was published.

An `Item` is one figure or table. It gets each piece of work through the run's `WorkStore`, which
computes it once and keeps it in the output folder, so that an interrupted run can resume. The item
returns `Findings`, which become a CSV, a picture and a section of the index.

- `running` builds the chosen items in turn and writes the index; `store` keeps their work.
- `items` has the types that all items share.
- `heuristics`, `mdp_figures` and `ip_figures` have the figures; `mix_curves` serves the last two.
- `tables` has the tables, and `published` the values that they are compared with.
"""
