"""Timing for benchmarks. Targets are ratios within one run, so any machine can check them."""

import time
from collections.abc import Callable


def best_seconds(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each job's least processor time over interleaved runs, after one run to warm up."""
    best = [float("inf")] * len(jobs)
    for repeat in range(repeats + 1):
        for index, job in enumerate(jobs):
            started = time.process_time()
            job()
            if repeat:
                best[index] = min(best[index], time.process_time() - started)
    return best


def report(label: str, measured: float, target: float | None = None) -> bool:
    """Print a ratio beside the least that it should be, and return whether it is."""
    met = target is None or measured >= target
    verdict = "" if target is None else f"  target {target:g}: {'met' if met else 'MISSED'}"
    print(f"{label:<64}{measured:>10.2f}{verdict}")
    return met
