"""Make scenarios from the files that a city already has.

The entry points are `city.import_city` for a call log, `jemss.import_jemss` for a city of the JEMSS
simulator, and `replay` for the logged days as episodes. Each fills a `report.Report` with what it
read, guessed, dropped and could not represent. `synthetic` generates the made-up cities that ship.

- `log` and `jemss` read the two kinds of source; `graphml`, `osm` and `utm` read roads.
- `rates` and `fitting` estimate call rates and the distributions of service times.
- `pooling` aggregates demand into nodes, `travel` times the trips between them, and `maps` makes
  both into a scenario's travel matrix. `earth` converts degrees to miles.
- `options`, `sources` and `outputs` check the user's options, open inputs and guard outputs.
"""
