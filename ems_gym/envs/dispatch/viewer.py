"""Tiered dispatch as text, and the way to its picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ems_gym.envs.dispatch import rules as codes
from ems_gym.envs.dispatch.episode import write_events
from ems_gym.envs.dispatch.moves import moves_played
from ems_gym.envs.dispatch.state import ON_TAPE
from ems_gym.envs.viewer import Picture, Viewer, clock

_WIDEST_BAR = 50


@dataclass(frozen=True)
class Moment:
    """The first three arrays run from the start of the episode to now."""

    hours: np.ndarray  # events, at their mean spacing
    i: np.ndarray
    j: np.ndarray
    calls: dict[str, dict[str, int]]  # by priority, then by outcome
    question: int


class DispatchViewer(Viewer):
    def present(self) -> Moment:
        world = self.simulator.state.worlds[0]
        return self._moment(self._moves(), int(world["position"]), int(world["decision"]))

    def past(self, actions: Sequence[int], count: int) -> Iterator[Moment]:
        moves = self._moves()
        for position in np.linspace(0, len(moves), count).round().astype(int):
            yield self._moment(moves, position, codes.NONE)

    def _moves(self) -> np.ndarray:
        model, state = self.simulator.model, self.simulator.state
        events, key = state.tape.copy(), int(state.worlds["key"][0])
        if key != ON_TAPE:
            write_events(model.law, key, events)
        return moves_played(model.rules, events, state.answers)

    def _moment(self, moves: np.ndarray, position: int, question: int) -> Moment:
        moves, sent = moves[:position], self.simulator.state.answers[:position]
        i, j = (
            np.append(0, np.where(sent, moves[f"sent_{axis}"], moves[f"asked_{axis}"]))
            for axis in "ij"
        )
        outcomes = np.append(moves["outcome"], moves["sent_outcome"][sent])
        count = np.bincount(outcomes, minlength=codes.QUEUED + 1).tolist()
        rules = self.simulator.model.rules
        low_open = max(j[-1] - rules.bls, 0) if rules.capacity else question == codes.ASK_LOW
        high = np.sum(moves["kind"] <= codes.HIGH_NEEDING_ALS) - (question == codes.ASK_HIGH)
        low = np.sum(moves["kind"] == codes.LOW) - low_open
        calls = {
            priority: {
                "ALS": count[als],
                "BLS": count[bls],
                "lost": int(settled - count[als] - count[bls]),
            }
            for priority, settled, als, bls in (
                ("high", high, codes.HIGH_BY_ALS, codes.HIGH_BY_BLS),
                ("low", low, codes.LOW_BY_ALS, codes.LOW_BY_BLS),
            )
        }
        return Moment(
            np.arange(position + 1) / self.scenario.events_per_hour, i, j, calls, question
        )

    def text(self, moment: Moment) -> str:
        als, bls, i, j = self.scenario.als, self.scenario.bls, moment.i[-1], moment.j[-1]
        lines = [clock(60 * moment.hours[-1])]
        for tier, busy, size in (("ALS", min(i, als), als), ("BLS", min(j, bls), bls)):
            width = min(size, _WIDEST_BAR)
            bar = "#" * round(busy * width / max(size, 1))
            lines.append(f"{tier} [{bar:.<{width}}] {busy} of {size} busy")
        if self.scenario.queue is not None:
            lines.append(f"{max(i - als, 0)} BLS awaiting ALS, {max(j - bls, 0)} calls queued")
        for priority, calls in moment.calls.items():
            lines.append(
                "{} priority: {ALS} by ALS, {BLS} by BLS, {lost} lost".format(priority, **calls)
            )
        if moment.question != codes.NONE:
            priority = codes.Decision(moment.question).name.lower()
            lines.append(f"Send a unit to a {priority}-priority call?")
        return "\n".join(lines) + "\n"

    def _new_picture(self, title: str) -> Picture:
        from ems_gym.envs.dispatch.picture import DispatchPicture

        return DispatchPicture(self.scenario, title)


VIEWER = DispatchViewer
