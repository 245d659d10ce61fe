"""Both forms of `loss-system` beside the figures of an independent implementation.

Those have half-widths of at most 0.003, and interpolate G where we round it down.
"""

import math
import sys
from typing import Any

from ems_gym import grade, load_scenario

EPISODES = 10_000
REFERENCE_HALF_WIDTH = 0.003
FORMS = ("loss-system", "loss-system:published")
ONE_AMBULANCE = {"ambulances": 1, "home_bases": [0]}

# A scenario, its changes, and the reference figure for each form.
REFERENCES: list[tuple[str, dict[str, Any], float | None, float]] = [
    ("small-city", {}, 0.772, 0.803),
    ("small-city", {"calls_per_hour": 2}, 0.863, 0.884),
    ("islands", {}, 0.529, 0.544),
    ("two-centres", {}, None, 0.932),
    ("toy", {**ONE_AMBULANCE, "calls_per_hour": 0.3}, None, 0.628),
]


def main() -> bool:
    agree = True
    for name, changes, *references in REFERENCES:
        print(name, *(f"{key}={value}" for key, value in changes.items()))
        episodes = EPISODES * (12 if name == "toy" else 1)  # its episodes hold few calls
        bounds = grade(load_scenario(name).replace(changes), [], FORMS, episodes=episodes).bounds
        for form, reference in zip(FORMS, references, strict=True):
            ours, verdict = bounds[form], ""
            if reference is not None:
                allowed = math.hypot(ours.half_width, REFERENCE_HALF_WIDTH)
                close = abs(ours.mean - reference) <= allowed
                agree &= close
                verdict = f"  reference {reference:.3f}: {'agrees' if close else 'DIFFERS'}"
            print(f"  {form:<24}{ours.mean:.4f} ± {ours.half_width:.4f}{verdict}")
    return agree


if __name__ == "__main__":
    sys.exit(not main())
