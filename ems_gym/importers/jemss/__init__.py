"""Import a city of JEMSS, the Julia package for simulating emergency medical services.

`files` finds the files that a `configuration` names. `tables`, `raster` and `expressions` parse
them. `demand` and `density` read the calls, `network` the travel times, and `rules` the rules.
`response` and `city` put those together as a scenario.
"""

from ems_gym.importers.jemss.city import import_jemss

__all__ = ["import_jemss"]
