"""The distributions of scene and handover times, in minutes."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ems_gym.scenario.limits import MAX_EMPIRICAL_VALUES, MAX_MINUTES
from ems_gym.scenario.table import Minutes, Number, PositiveMinutes, Table

PARAMETERS = {
    "weibull": ("scale", "shape"),
    "exponential": ("mean",),
    "lognormal": ("mean", "sd"),
    "gamma": ("scale", "shape"),
    "constant": ("value",),
    "empirical": ("values",),
}


class Duration(Table):
    """A random number of minutes. `PARAMETERS` lists the keys that each distribution takes.

    A lognormal's `mean` and `sd` are those of the minutes, not of their logarithm. An empirical
    duration is one of `values`, each as likely as the next.
    """

    distribution: Literal["weibull", "exponential", "lognormal", "gamma", "constant", "empirical"]
    scale: PositiveMinutes | None = None
    shape: Annotated[Number, Field(ge=0.1, le=MAX_MINUTES)] | None = None
    mean: PositiveMinutes | None = None
    sd: PositiveMinutes | None = None
    value: Minutes | None = None
    values: (
        Annotated[tuple[Minutes, ...], Field(min_length=1, max_length=MAX_EMPIRICAL_VALUES)] | None
    ) = None

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        wanted = PARAMETERS[self.distribution]
        given = [key for key in self.keys_given() if key != "distribution"]
        if set(given) != set(wanted):
            raise ValueError(
                f"distribution {self.distribution!r} takes {' and '.join(wanted)}, "
                f"but has {' and '.join(given) or 'no parameter'}"
            )
        return self

    @property
    def parameters(self) -> tuple[float, ...]:
        """The values of this distribution's keys, in the order of `PARAMETERS`."""
        if self.values is not None:
            return self.values
        return tuple(getattr(self, key) for key in PARAMETERS[self.distribution])

    @property
    def log_parameters(self) -> tuple[float, float]:
        """The mean and standard deviation of a lognormal duration's logarithm."""
        mean, sd = self.parameters
        variance = math.log1p((sd / mean) ** 2)
        return math.log(mean) - variance / 2, math.sqrt(variance)

    @property
    def mean_minutes(self) -> float:
        """The expected duration, before any rounding to time steps."""
        if self.distribution == "weibull":
            return self.parameters[0] * math.gamma(1 + 1 / self.parameters[1])
        if self.distribution == "gamma":
            return math.prod(self.parameters)
        return float(np.mean(self.values)) if self.values else self.parameters[0]

    def cdf(self, minutes: np.ndarray | float) -> np.ndarray:
        """P(duration <= minutes), before any rounding to time steps."""
        from scipy import special

        if self.distribution in ("constant", "empirical"):
            atoms = np.sort(self.parameters)
            return np.asarray(np.searchsorted(atoms, minutes, side="right") / len(atoms))
        positive = np.maximum(minutes, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            if self.distribution == "lognormal":
                log_mean, log_sd = self.log_parameters
                return special.ndtr((np.log(positive) - log_mean) / log_sd)
            scaled = positive / self.parameters[0]
            if self.distribution == "gamma":
                return special.gammainc(self.shape, scaled)
            return -np.expm1(-(scaled ** (self.shape or 1.0)))
