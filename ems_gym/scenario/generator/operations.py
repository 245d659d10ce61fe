"""The keys of a random scenario other than its map: durations, calls, rules and priorities."""

import math
from typing import Any

import numpy as np

from ems_gym.scenario.generator.maps import log_uniform

_RULE_CHANCES = {"dispatch": 0.3, "when_all_busy": 0.5, "move_up": 0.25, "en_route_dispatch": 0.55}
_RULE_VALUES = {"dispatch": "agent", "when_all_busy": "queue"}


def draw_operations(
    rng: np.random.Generator, ambulances: int, reach_minutes: float, hospital_sites: list[Any]
) -> dict[str, Any]:
    """`reach_minutes` is the longest drive to the most urgent calls that is to be timely."""
    chute, scene = (
        float(rng.choice([0, 0.5, 1, 1.5])),
        rng.uniform(10, 25 if hospital_sites else 50),
    )
    keys: dict[str, Any] = {
        "ambulances": ambulances,
        "horizon_hours": 24,
        "chute_minutes": chute,
        "threshold_minutes": round(reach_minutes + chute, 1),
        "scene_minutes": _duration(rng, scene),
    }
    service_minutes = chute + scene + 1.6 * reach_minutes
    if hospital_sites:
        transported, handover = round(rng.uniform(0.5, 0.9), 2), rng.uniform(10, 45)
        by_share = rng.random() < 0.25
        keys["hospitals"] = {
            "sites": hospital_sites,
            "transport_probability": transported,
            "handover_minutes": _duration(rng, handover),
            "shares": rng.integers(1, 5, len(hospital_sites)).tolist() if by_share else None,
        }
        service_minutes += transported * (handover + (2.5 if by_share else 1.5) * reach_minutes)
    rates = _hourly_rates(rng, rng.uniform(0.12, 0.72) * ambulances * 60 / service_minutes)
    keys["calls_per_hour"] = rates if len(rates) > 1 else rates[0]
    if rng.random() < 0.07 and max(rates) <= 30:
        keys["time_step_minutes"] = 1
    if rng.random() < 0.65:
        chosen = [rule for rule, chance in _RULE_CHANCES.items() if rng.random() < chance]
        keys |= {rule: _RULE_VALUES.get(rule, True) for rule in chosen}
    if rng.random() < (0.7 if "dispatch" in keys else 0.25):
        keys |= _response_plan(rng, ambulances, keys["threshold_minutes"])
    return keys


def _duration(rng: np.random.Generator, mean: float) -> dict[str, Any]:
    shape = round(rng.uniform(1.3, 3.5), 1)
    parameters: dict[str, dict[str, float]] = {
        "weibull": {"scale": mean / math.gamma(1 + 1 / shape), "shape": shape},
        "gamma": {"scale": mean / shape, "shape": shape},
        "lognormal": {"mean": mean, "sd": mean / shape},
        "exponential": {"mean": mean},
    }
    name = str(rng.choice(list(parameters), p=[0.4, 0.2, 0.2, 0.2]))
    return {"distribution": name} | {key: round(v, 2) for key, v in parameters[name].items()}


def _hourly_rates(rng: np.random.Generator, mean: float) -> list[float]:
    if rng.random() < 0.65:
        return [round(mean, 2)]
    from_peak = 2 * np.pi * (np.arange(24) - rng.uniform(11, 19)) / 24
    return (mean * (1 + rng.uniform(0.2, 0.6) * np.cos(from_peak))).round(2).tolist()


def _response_plan(rng: np.random.Generator, ambulances: int, threshold: float) -> dict[str, Any]:
    names = ["high", "medium", "low"] if rng.random() < 0.4 else ["high", "low"]
    delay = round(rng.uniform(0.5, 2.5), 1) if rng.random() < 0.5 else 0.0
    shares, weighted = rng.dirichlet(np.full(len(names), 4)), rng.random() < 0.5
    priorities: list[dict[str, Any]] = [
        {"name": name, "share": float(share)} for name, share in zip(names, shares, strict=True)
    ]
    allowed, weight = threshold + delay, 1.0
    for priority in priorities[1:]:
        allowed *= log_uniform(rng, 1, 2)
        weight *= rng.uniform(0.3, 1) if weighted else 1
        priority |= {"threshold_minutes": round(allowed, 1), "weight": round(weight, 2)}
    priorities[-1]["travel_factor"] = float(rng.choice([1, 1.2, 1.4]))
    keys: dict[str, Any] = {
        "priorities": priorities,
        "threshold_minutes": round(threshold + delay, 1),
        "dispatch_delay_minutes": _duration(rng, delay) if delay and rng.random() < 0.5 else delay,
        "chute_from_base_only": bool(rng.random() < 0.4),
    }
    if rng.random() < 0.5:
        keys["diversion"] = {name: ["high"] for name in names[1:]}
    if rng.random() < 0.45:
        advanced = min(max(round(ambulances * rng.uniform(0.25, 0.75)), 1), ambulances - 1)
        classes = ["ALS"] * advanced + ["BLS"] * (ambulances - advanced)
        basic = dict.fromkeys(names, 1.0) | {"high": round(rng.uniform(0.2, 0.9), 2)}
        keys["ambulance_classes"] = rng.permutation(classes).tolist()
        keys["class_rewards"] = {"ALS": dict.fromkeys(names, 1.0), "BLS": basic}
    return keys
