"""Draw scene and handover times inside a kernel.

Weibull, exponential and empirical times come from one uniform draw, by inverting the distribution
function. Lognormal and gamma times need more draws, and take them from a stream of their own.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ems_gym.model.randomness import random_bits, uniform
from ems_gym.scenario.durations import Duration
from ems_gym.support.compiled import inlined

WEIBULL, EXPONENTIAL, LOGNORMAL, GAMMA, LISTED = range(5)

# The two parameters, by kind: scale and 1 / shape; the mean; the logarithm's mean and standard
# deviation; scale and shape; where its values start among those listed, and how many they are.
DISTRIBUTION = np.dtype([("kind", "i8"), ("first", "f8"), ("second", "f8")], align=True)


def encode_durations(durations: Sequence[Duration]) -> tuple[np.ndarray, np.ndarray]:
    """A `DISTRIBUTION` record for each duration, and the listed values that some of them index."""
    records = np.zeros(len(durations), DISTRIBUTION)
    listed: list[float] = []
    for row, duration in enumerate(durations):
        parameters = duration.parameters
        match duration.distribution:
            case "weibull":
                records[row] = WEIBULL, parameters[0], 1 / parameters[1]
            case "exponential":
                records[row] = EXPONENTIAL, parameters[0], 0.0
            case "lognormal":
                records[row] = LOGNORMAL, *duration.log_parameters
            case "gamma":
                records[row] = GAMMA, *parameters
            case _:
                records[row] = LISTED, len(listed), len(parameters)
                listed += sorted(parameters)
    return records, np.array(listed, dtype=float)


@inlined
def draw_minutes(distribution: Any, listed: np.ndarray, key: int, position: int) -> float:
    """A duration, from the randomness at one position of a key's stream."""
    draw = uniform(key, position)
    if distribution.kind == WEIBULL:
        return distribution.first * math.exp(distribution.second * math.log(-math.log(1.0 - draw)))
    if distribution.kind == EXPONENTIAL:
        return -distribution.first * math.log(1.0 - draw)
    if distribution.kind == LISTED:
        return listed[int(distribution.first) + int(draw * distribution.second)]
    substream = random_bits(key, position)
    if distribution.kind == LOGNORMAL:
        return math.exp(distribution.first + distribution.second * _normal(substream, 0))
    return distribution.first * _gamma(distribution.second, substream)


@inlined
def _normal(key: int, position: int) -> float:
    """A standard normal draw, by the Box-Muller transform."""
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
