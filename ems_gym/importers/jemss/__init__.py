"""Import a city of JEMSS, the Julia package for simulating emergency medical services."""

from ems_gym.importers.jemss.city import import_jemss

__all__ = ["import_jemss"]
