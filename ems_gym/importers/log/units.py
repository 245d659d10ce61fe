"""Which rows of a log are an ambulance's. A fire service's log also has its engines."""

import re
from shlex import quote

import numpy as np
import pandas as pd

from ems_gym.importers.report import Report

# A type of unit that takes patients on under this share of the usual rate is no ambulance.
_RARELY = 0.05
_LEAST_EXPECTED_TRIPS = 5


def took_patient(rows: pd.DataFrame) -> np.ndarray:
    took = rows.reindex(columns=["left_scene", "at_hospital"]).notna().any(axis=1)
    return (took | (rows.get("transported", 0) == 1)).to_numpy()


def ambulance_rows(
    rows: pd.DataFrame, words: dict[str, list[str]], headers: dict[str, str], report: Report
) -> np.ndarray:
    """By the type of unit, or else by the letters of its id, as in M12 and E7."""
    role = "unit_type" if "unit_type" in rows else "unit"
    if role not in rows:
        return np.ones(len(rows), bool)
    names = words[role] if role == "unit_type" else [re.sub(r"\d.*", "", w) for w in words[role]]
    numbers, types = pd.factorize(np.array([*names, ""], object))
    of_row = numbers[rows[role].fillna(-1).to_numpy(int)]
    counts = np.bincount(of_row, minlength=len(types))
    shares = np.bincount(of_row, took_patient(rows), len(types)) / np.maximum(counts, 1)
    usual = shares[counts >= _LEAST_EXPECTED_TRIPS].max(initial=0)
    other = (shares < _RARELY * usual) & (counts * usual >= _LEAST_EXPECTED_TRIPS)
    if other.any():
        kept, rest = (types[side & (counts > 0) & (types != "")] for side in (~other, other))
        hint = quote(f"{headers[role]}{'=' if role == 'unit_type' else '~'}{','.join(kept[:12])}")
        report.questioned(
            f"rows are of units that take no patients ({', '.join(rest[:8])}). They do not count "
            f"toward responses or the fleet, but their calls count as demand; --where {hint} "
            "leaves those out",
            other[of_row].sum(),
        )
    elif role == "unit_type" and not usual and (counts > 0).sum() > 1:
        report.questioned(
            f"every type of unit counts as an ambulance: {', '.join(types[counts > 0][:8])} "
            f"(--where {quote(headers[role] + '=A,B')})"
        )
    return ~other[of_row]
