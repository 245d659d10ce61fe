"""Estimating a grade's bounds, and how many episodes each one reads.

On sampled episodes, every bound first reads a pilot sample. In a default grade, one that is then
clearly above another stops there, since no gap will use it. The values of built-in bounds are
kept in the cache.
"""

from dataclasses import astuple
from functools import cached_property, partial

import numpy as np

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator, is_outside, refusal_of
from ems_gym.grading.batches import EpisodeReward, EvaluateBound
from ems_gym.grading.evaluation import EPISODES_PER_BATCH, Evaluation
from ems_gym.grading.rare_events import event_size
from ems_gym.grading.statistics import Estimate, estimate_score
from ems_gym.model.task import Episode
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.errors import NotApplicable, reporting_failure

MIN_EPISODES_OF_A_NAMED_BOUND = 30
_MIN_PILOT_EPISODES, _PILOT_SHARE = 10, 0.1
_CLEARLY_ABOVE = 3  # half-widths of the difference


class BoundSample:
    """A bound's values on the first episodes of a grade, read as they are asked for."""

    def __init__(self, evaluation: Evaluation, label: str, bound: Bound, count: int) -> None:
        self._evaluation, self._label, self._bound, self._count = evaluation, label, bound, count
        self.outcomes: list[EpisodeReward] = []
        self.event_size = 0.0

    def pilot(self) -> Estimate:
        if self._evaluation.is_replay:  # its first days are no sample of the rest
            return self.whole()
        count = max(int(_PILOT_SHARE * self._count), _MIN_PILOT_EPISODES)
        return self._estimate(min(count, self._count))

    def whole(self) -> Estimate:
        return self._estimate(self._count)

    def _estimate(self, count: int) -> Estimate:
        evaluation = self._evaluation
        if unread := evaluation.episodes[len(self.outcomes) : count]:
            read, recipe = partial(self._read, count), self._bound.recipe
            sources = [astuple(each) if isinstance(each, Episode) else each for each in unread]
            inputs = recipe, self._bound.scenario.fingerprint, sources
            values = cached_arrays("bound-values", inputs, read) if recipe else read()
            self.outcomes += [EpisodeReward(*row) for row in values["outcomes"].tolist()]
            self.event_size = float(values["event_size"])
        return estimate_score(
            evaluation.task,
            self.outcomes,
            event_size=self.event_size,
            is_replay=evaluation.is_replay,
            per_episode=self._bound.holds_per_episode,
        )

    def _read(self, count: int) -> Arrays:
        task, start = self._evaluation.task, len(self.outcomes)
        work = EvaluateBound(task.scenario, self._label, self._evaluator, is_outside(self._bound))
        # Small batches let the few episodes of a slow bound reach every worker.
        size = min(max(min(self._bound.quick_episodes(), count) // 16, 1), EPISODES_PER_BATCH)
        outcomes = self._evaluation.run(f"Bounding by {self._label}", work, count, size, start)
        is_constant = isinstance(self._evaluator, ConstantEvaluator)
        rare = 0.0 if is_constant else self._bound.event_size(event_size(task, count))
        return {"outcomes": np.array(outcomes), "event_size": np.array(rare)}

    @cached_property
    def _evaluator(self) -> Evaluator:
        return self._bound.evaluator()


def estimate_bounds(
    evaluation: Evaluation, bounds: dict[str, Bound | str], are_named: bool, count_is_given: bool
) -> tuple[dict[str, Estimate], dict[str, str]]:
    """The estimates by label, and why the others are skipped. In `bounds`, a string says why."""
    estimates: dict[str, Estimate] = {}
    samples, pilots, skipped = {}, {}, {}
    for label, bound in bounds.items():
        try:
            if isinstance(bound, str):
                raise NotApplicable(bound)
            with reporting_failure(f"bound {label}", is_outside(bound)):
                count = _episode_count(evaluation, label, bound, are_named, count_is_given)
                samples[label] = BoundSample(evaluation, label, bound, count)
                pilots[label] = samples[label].pilot()
        except NotApplicable as reason:
            skipped[label] = str(reason)
    # The lowest go first, so that none stops for the sake of one that then fails.
    for label in sorted(pilots, key=lambda label: pilots[label].mean):
        excesses = (pilots[label] - pilots[lower] for lower in estimates)
        stops = not are_named and any(x.mean > _CLEARLY_ABOVE * x.half_width() for x in excesses)
        try:
            estimates[label] = pilots[label] if stops else samples[label].whole()
        except NotApplicable as reason:
            skipped[label] = str(reason)
    return {label: estimates[label] for label in bounds if label in estimates}, skipped


def _episode_count(
    evaluation: Evaluation, label: str, bound: Bound, is_named: bool, count_is_given: bool
) -> int:
    """The most episodes that a bound reads, or `NotApplicable` with the reason to skip it."""
    if evaluation.is_replay and not bound.holds_per_episode:
        raise NotApplicable("it bounds the mean over sampled episodes, not given days")
    if (reason := refusal_of(bound)) is not None:
        raise NotApplicable(reason)
    quick, count = bound.quick_episodes(), len(evaluation.episodes)
    if not is_named and (reason := "it is slow here" if quick < 2 else bound.default_exclusion()):
        raise NotApplicable(f"{reason}; ask for it with --bound {label}")
    if evaluation.is_replay or (is_named and count_is_given):
        return count
    return min(count, max(quick, MIN_EPISODES_OF_A_NAMED_BOUND if is_named else 0))
