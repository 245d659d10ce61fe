"""Make places into a scenario's map.

`projection` gives degrees, and `earth` miles. `pooling` gathers demand into nodes, `travel` times
the trips between them, by distance or on `roads`, and `matrix` makes both into a [matrix].
"""
