"""Pictures, drawn with matplotlib's objects and never through pyplot's global state.

`report` writes a grade as a page, with the charts of `gaps`, `misses` and `admissions`.
`animation` draws an episode. `curves` and `placement` serve the planning studies.
"""
