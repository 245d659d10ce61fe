"""The keys of a scenario that a bound's proof covers. Any other key that is given refuses it.

These lists are spelled out, and frozen. Never add to them, and never derive them from a scenario's
fields: a new key belongs in the `proved_keys` of each bound that has been proved for it.
"""

from collections.abc import Collection

from ems_gym.scenario.table import Scenario


def _table(name: str, keys: str) -> tuple[str, ...]:
    return name, *(f"{name}.{key}" for key in keys.split())


_DURATION = "distribution scale shape mean sd value values"

# Every bound's author has met these. A bound that needs one of them to have a certain value, such
# as `move_up = false`, says so in its `own_refusal`.
BASIC_KEYS = {
    "redeploy": frozenset(
        {
            *("format", "kind", "name", "ambulances", "home_bases", "calls_per_hour"),
            *("horizon_hours", "threshold_minutes", "chute_minutes", "time_step_minutes"),
            *("dispatch", "when_all_busy", "move_up", "en_route_dispatch"),
            *_table("scene_minutes", _DURATION),
            *_table("grid", "cell_miles speed_mph bases demand"),
            *_table("graph", "edges directed demand bases xy"),
            *_table("matrix", "travel_minutes demand xy_miles bases detour_minutes origin"),
            "matrix.travel_modes",  # which only `priorities` can put to use
            *_table("hospitals", "sites transport_probability shares"),
            *_table("hospitals.handover_minutes", _DURATION),
        }
    ),
    "dispatch": frozenset(
        {
            *("format", "kind", "name", "als", "bls", "high_per_hour", "low_per_hour"),
            *("service_minutes", "horizon_hours", "low_priority", "high_priority"),
            *_table("rewards", "high_als high_bls low"),
            *_table("queue", "capacity holding_cost_per_hour assist_probability"),
        }
    ),
}

# For the bounds that are proved under every response plan.
PLAN_KEYS = (
    "priorities",
    "dispatch_delay_minutes",
    "chute_from_base_only",
    "diversion",
    "ambulance_classes",
    "class_rewards",
)

# In `proved_keys`, the name of one of these tables stands for these keys in it, and for no others.
_PLAN_TABLES = {
    "priorities": "name share threshold_minutes weight travel_mode travel_factor",
    "dispatch_delay_minutes": _DURATION,
}


def unproved_keys(scenario: Scenario, proved: Collection[str] = ()) -> list[str]:
    """The keys in effect that are neither basic nor `proved`. A table's name hides those in it."""
    known = BASIC_KEYS[scenario.kind].union(
        *(_table(key, _PLAN_TABLES.get(key, "")) for key in proved)
    )
    unknown = [key for key in scenario.keys_in_effect if key not in known]
    return [key for key in unknown if key.rpartition(".")[0] not in unknown]
