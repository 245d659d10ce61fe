"""Read call logs and lists of sites as people really keep them, and fit a scenario to them.

A log passes through these steps:

1. `csv_table` finds the header and the rows.
2. `columns` and `time_columns` decide which column plays which role, helped by `names`.
3. `rows` turns the rows that pass `filters` into numbers. `numbers`, `clocks` and `timestamps`
   parse single values, `times` puts all times on one clock, and `coordinates` finds the latitude.
4. `calls` merges the rows of each incident into one call. `sites` reads bases and hospitals.
5. `service` fits service times, `scenario_fit` builds the redeployment scenario, `tiers` the
   dispatch scenario, and `days` the episodes of a replay.
"""
