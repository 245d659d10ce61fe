"""Importing a call log takes time and memory in proportion to its rows.

Each size is imported by the command line in a process of its own. Costs are counted above those
of a tiny log, which are the price of starting.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

from benchmarks.timing import report

SIZES = (2_000, 250_000, 1_000_000)
# The least that cost a row in the smaller log over cost a row in the larger may be. Linear is 1,
# and quadratic 0.25.
LEAST_RATIO = 0.75

_HEADER = "Call Number,Received DtTm,Dispatch DtTm,On Scene DtTm,Available DtTm,Priority,Location\n"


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


def cost(folder: Path, rows: int) -> tuple[float, float]:
    """Processor seconds and peak mebibytes."""
    with (folder / "calls.csv").open("w") as file:
        file.writelines(log_lines(rows))
    (folder / "bases.csv").write_text("lat,lon\n45.5,-122.6\n45.55,-122.5\n45.45,-122.7\n")
    command = "-m ems_gym import city --calls calls.csv --bases bases.csv --out city.toml"
    arguments = [sys.executable, *command.split(), "--date-order", "mdy"]
    with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the import of {rows:,} rows failed")
    mebibytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{rows:>9,} rows: {seconds:5.1f} s, {mebibytes:4.0f} MiB")
    return seconds, mebibytes


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        start, small, large = (cost(Path(folder), rows) for rows in SIZES)
    growth = (SIZES[2] - SIZES[0]) / (SIZES[1] - SIZES[0])
    met = [
        report(
            f"{name} a row, {SIZES[1]:,} rows over {SIZES[2]:,}",
            growth * (small[at] - start[at]) / (large[at] - start[at]),
            LEAST_RATIO,
        )
        for at, name in enumerate(("time", "memory"))
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
