"""Make scenarios from the files that a city already has.

The entry points are `city.import_city` for a call log, `jemss.import_jemss` for a city of the JEMSS
simulator, and `replay` for the logged days as episodes. Each fills a `report.Report` with what it
read, fitted, guessed and dropped. `synthetic` generates the made-up cities that ship.

`log` reads a call log as its `options` say, and `calibration` fits a scenario to it. They share
with `jemss` the `sources` that open files, the `fitting` of rates and durations, and `maps`.
"""
