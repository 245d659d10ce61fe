"""The columns of redeployment's features, as the fields of two records of float32."""

import numpy as np

FORECAST_NAMES = ("now", "placed", "expected", "soon", "later", "planned")
NOW, PLACED, EXPECTED, SOON, LATER, PLANNED, FORECASTS = range(len(FORECAST_NAMES) + 1)


def _record(*names: str) -> np.dtype:
    """A name that ends in `*` stands for one column for each forecast."""
    fields = [(name.rstrip("*"), "f4", (FORECASTS,) * name.endswith("*")) for name in names]
    return np.dtype(fields, align=True)


def names_of(record: np.dtype) -> tuple[str, ...]:
    suffixes = {(): [""], (FORECASTS,): [f"_{name}" for name in FORECAST_NAMES]}
    return tuple(name + end for name in record.names or () for end in suffixes[record[name].shape])


ACTION_ROW = _record(
    "is_ambulance",
    "is_pass",
    "drive",
    "extra_drive",
    "idle_here",
    "incoming_here",
    "vacancy",
    "in_plan",
    "reach",
    "closest_calls",
    "drive_saved",
    "relief",
    "freed_nearby",
    "gain*",
    "relative_gain*",
    "gain_on_way",
    "reward",
    "relative_reward",
    "class_worth",
    "on_the_road",
    "diverts",
    "diversion_cost",
    "move_advantage",
    "move_drive",
)

SHARED_ROW = _record(
    "time_left",
    "end_is_near",
    "asks_base",
    "asks_dispatch",
    "asks_mover",
    "asks_destination",
    "agent_dispatch",
    "queue",
    "move_up",
    "en_route",
    "smallness",
    "threshold",
    "load",
    "busy_fraction",
    "rate_trend",
    "idle",
    "incoming",
    "scarcity",
    "soon_free",
    "very_soon_free",
    "uncovered*",
    "best_gain",
    "shortest_drive",
    "best_reward",
    "call_worth",
    "divertible",
)
