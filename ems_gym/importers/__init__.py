"""Make scenarios from the files that a city already has.

The entry points are `city.import_city` for a call log, `jemss.import_jemss` for a city of the JEMSS
simulator, and `replay` for the logged days as episodes. Each fills a `report.Report` with what it
read, fitted, guessed and dropped. `synthetic` generates the made-up cities that ship.

- `log` and `jemss` read the two kinds of source; `graphml` and `osm` read roads, and
  `travel_table` a matrix of travel times.
- `city_map` lays out a log's places, and `scenario_fit` makes its scenario. For that, `calibration`
  fits the fleet and the response times, and checks the result against the log.
- `rates` and `fitting` estimate call rates and the distributions of service times.
- `pooling` aggregates demand into nodes, `travel` times the trips between them, and `maps` makes
  both into a scenario's travel matrix. `projection` gives degrees, and `earth` miles.
- `options`, `file_types`, `sources` and `outputs` check options and inputs, and guard outputs.
"""
