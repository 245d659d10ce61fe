"""Fit how a service answers its calls, so that the model's response times are the log's.

`layout` maps the places. `steps` then runs these in order:

1. The chute time, the priorities, the dispatch delay and whether calls wait are read off the log.
2. `fleet` finds the fleet on duty, or a lower limit of it.
3. `search` finds the home bases, fleet and rules that best explain each call, as `replays` scores.
4. `matching` settles the rules, and with `drives` the start-up time and the speed, on the
   scenario's own episodes.

`model` makes a scenario of the result, `playing` plays it, and `notes` reports it. `check` sets
it beside days of the log that none of these steps has seen.
"""
