"""Read call logs and lists of places as people really keep them, and measure the calls.

A log passes through these steps:

1. `formats` opens a file as a table of texts.
2. `columns` and `time_columns` decide which column plays which role, helped by `names` and
   `nemsis`. `unused` tells of the rest.
3. `rows` turns the rows that pass `filters` into `numbers`, `times` and `coordinates`.
4. `calls` makes one call of each incident's rows, and `plausibility` questions them.
5. `service`, `overlap` and `priorities` measure the calls, and `days` makes episodes of them.

`sites` reads bases, hospitals and zones, which the log and a `travel_table` name by `labels`.
"""
