"""Importing a call log costs little more than in the first release, and grows linearly.

Each import is by the command line, in a process of its own. The first compiles the simulator for
the calibration. Growth is counted above the cost of a small log, which is the price of starting.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

from benchmarks.releases import FIRST_RELEASE, lay_out, run_python
from benchmarks.timing import report

SIZES = (10_000, 250_000, 1_000_000)
# The least that cost a row in the smaller log over cost a row in the larger may be. Linear is 1,
# and quadratic 0.25.
LEAST_RATIO = 0.75
MOST_OVER_THE_RELEASE = 1.5

_HEADER = "Call Number,Received DtTm,Dispatch DtTm,On Scene DtTm,Available DtTm,Priority,Location\n"
_MEASURED_COMMAND = """
import atexit, resource, runpy
atexit.register(lambda: print(list(resource.getrusage(resource.RUSAGE_SELF)[:3])))
runpy.run_module("ems_gym", run_name="__main__")
"""


def log_lines(rows: int) -> Iterator[str]:
    """Two units answer each of 30 calls an hour."""
    random, now = Random(0), datetime(2020, 1, 1)
    yield _HEADER
    for call in range(rows // 2):
        now += timedelta(minutes=random.expovariate(0.5))
        place = f'"({random.gauss(45.5, 0.05):.5f}, {random.gauss(-122.6, 0.07):.5f})"'
        for _ in range(2):
            minutes = (0, random.uniform(1, 3), random.uniform(5, 12), random.uniform(20, 70))
            times = (f"{now + timedelta(minutes=m):%m/%d/%Y %I:%M:%S %p}" for m in minutes)
            yield f"{call},{','.join(times)},{1 + call % 3},{place}\n"


def cost(label: str, package: Path, calls: Path) -> tuple[float, float]:
    """Processor seconds and peak mebibytes."""
    (package / "bases.csv").write_text("lat,lon\n45.5,-122.6\n45.55,-122.5\n45.45,-122.7\n")
    flags = "import city --bases bases.csv --out city.toml --date-order mdy --calls"
    printed = run_python(package, "-c", _MEASURED_COMMAND, *flags.split(), str(calls))
    user, system, peak = json.loads(printed.splitlines()[-1])
    mebibytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{label:<32}{user + system:5.1f} s, {mebibytes:4.0f} MiB")
    return user + system, mebibytes


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        logs = {rows: folder / f"{rows}.csv" for rows in SIZES}
        for rows, path in logs.items():
            with path.open("w") as file:
                file.writelines(log_lines(rows))
        now, then = lay_out(folder / "now", None), lay_out(folder / "then", FIRST_RELEASE)
        cost(f"{SIZES[0]:,} rows, compiling", now, logs[SIZES[0]])
        start, small, large = (cost(f"{rows:,} rows", now, logs[rows]) for rows in SIZES)
        released = cost(f"{SIZES[2]:,} rows at {FIRST_RELEASE}", then, logs[SIZES[2]])
    growth, met = (SIZES[2] - SIZES[0]) / (SIZES[1] - SIZES[0]), []
    for at, name in enumerate(("time", "memory")):
        ratio = growth * (small[at] - start[at]) / (large[at] - start[at])
        met += [
            report(f"{name} a row, {SIZES[1]:,} rows over {SIZES[2]:,}", ratio, LEAST_RATIO),
            report(
                f"{name} of {FIRST_RELEASE} over that of today, {SIZES[2]:,} rows",
                released[at] / large[at],
                1 / MOST_OVER_THE_RELEASE,
            ),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
