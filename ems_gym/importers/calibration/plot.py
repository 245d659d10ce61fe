"""The distributions of response time in the log and in the model."""

from pathlib import Path

import numpy as np

from ems_gym.importers.calibration.check import Comparison
from ems_gym.support.drawing import BLUE, GREY, VERMILION, new_figure, save_figure

_BARS = 30


def save_comparison(comparison: Comparison, path: Path) -> None:
    """Histograms, and the share reached within each time. Neither shows a single call's time."""
    samples, threshold = comparison[:2], comparison.threshold_minutes
    longest = max(1.2 * threshold, 1, *(np.quantile(each, 0.98) for each in samples))
    width = np.ceil(longest / _BARS)
    edges = np.arange(0, longest + width, width)
    figure, (bars, curves) = new_figure(9.0, 3.8, columns=2)
    for minutes, label, colour, line in zip(
        samples, ("Log", "Model under home"), (BLUE, VERMILION), ("-", "--"), strict=True
    ):
        shares = np.histogram(minutes, edges)[0] / len(minutes)
        bars.stairs(shares, edges, color=colour, linestyle=line, linewidth=1.6, label=label)
        curves.plot(edges, np.cumsum([0, *shares]), color=colour, linestyle=line)
    for axes, label in ((bars, "Share of the calls reached"), (curves, "Share within that time")):
        axes.axvline(threshold, color=GREY, linewidth=1, label="Threshold")
        axes.set(xlabel="Response, minutes", ylabel=label, xlim=(0, edges[-1]), ylim=(0, None))
    bars.legend(frameon=False)
    figure.suptitle(f"The log on {comparison.days}, beside the model")
    save_figure(figure, path)
