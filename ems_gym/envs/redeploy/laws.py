"""Draw scene and handover times inside a kernel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ems_gym.envs.randomness import random_bits, uniform
from ems_gym.scenario.durations import Duration
from ems_gym.support.compiled import inlined

WEIBULL, EXPONENTIAL, LOGNORMAL, GAMMA, LISTED = range(5)

LAW = np.dtype([("kind", "i8"), ("first", "f8"), ("second", "f8")], align=True)


def encode_laws(durations: Sequence[Duration]) -> tuple[np.ndarray, np.ndarray]:
    """A `LAW` record for each duration, and the listed values that some of them index."""
    laws = np.zeros(len(durations), LAW)
    listed: list[float] = []
    for row, duration in enumerate(durations):
        parameters = duration.parameters
        match duration.distribution:
            case "weibull":
                laws[row] = WEIBULL, parameters[0], 1 / parameters[1]
            case "exponential":
                laws[row] = EXPONENTIAL, parameters[0], 0.0
            case "lognormal":
                laws[row] = LOGNORMAL, *duration.log_parameters
            case "gamma":
                laws[row] = GAMMA, *parameters
            case _:
                laws[row] = LISTED, len(listed), len(parameters)
                listed += sorted(parameters)
    return laws, np.array(listed, dtype=float)


@inlined
def draw_minutes(law: Any, listed: np.ndarray, key: int, position: int) -> float:
    """A duration, from the randomness at one position of a key's stream."""
    chance = uniform(key, position)
    if law.kind == WEIBULL:
        return law.first * math.exp(law.second * math.log(-math.log(1.0 - chance)))
    if law.kind == EXPONENTIAL:
        return -law.first * math.log(1.0 - chance)
    if law.kind == LISTED:
        return listed[int(law.first) + int(chance * law.second)]
    substream = random_bits(key, position)
    if law.kind == LOGNORMAL:
        return math.exp(law.first + law.second * _normal(substream, 0))
    return law.first * _gamma(law.second, substream)


@inlined
def _normal(key: int, position: int) -> float:
    radius = math.sqrt(-2.0 * math.log(uniform(key, position)))
    return radius * math.cos(2.0 * math.pi * uniform(key, position + 1))


@inlined
def _gamma(shape: float, key: int) -> float:
    """Marsaglia and Tsang's rejection method, with their boost for a shape below 1."""
    boost = uniform(key, 0) ** (1.0 / shape) if shape < 1.0 else 1.0
    centre = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    position = 1
    while True:
        normal = _normal(key, position)
        cube = (1.0 + normal / math.sqrt(9.0 * centre)) ** 3
        if cube > 0.0:
            log_acceptance = 0.5 * normal * normal + centre * (1.0 - cube + math.log(cube))
            if math.log(uniform(key, position + 2)) < log_acceptance:
                return boost * centre * cube
        position += 3
