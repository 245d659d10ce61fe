"""Recompute the figures and tables of Chong (2016), and set them beside what was published.

An `Item` is one figure or table. It asks its `Run` for each piece of work, which is done once and
kept in the output folder, and returns `Findings`, which become a CSV, a picture and a section of
the index.
"""
