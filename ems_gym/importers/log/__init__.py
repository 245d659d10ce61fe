"""Read call logs and lists of sites as people really keep them, and measure the calls.

A log passes through these steps:

1. `formats` opens a file as a `text_table`, through `csv_table` or `geo_tables`.
2. `columns`, `time_columns`, `date_parts` and `place_columns` decide which column plays which role,
   helped by `names`. `column_notes` tells of those that go unused.
3. `rows` turns the rows that pass `filters` into numbers. `numbers`, `clocks` and `timestamps`
   parse single values, `times` puts all times on one clock, and `coordinates` finds the latitude.
4. `calls`, `merging` and `units` make one call of each incident's rows, and `plausibility`
   questions their times. `sites` and `labels` read bases, hospitals and zones.
5. `service`, `overlap`, `waits` and `priorities` measure the calls.
6. `tiers` builds the dispatch scenario, and `days` and `overlay` the episodes of a replay.
"""
