"""Show tiered dispatch as text. `picture.py` draws it."""

from collections.abc import Iterator

import numpy as np

from ems_gym.envs.dispatch.snapshot import DispatchSnapshot, snapshot_after
from ems_gym.envs.rendering import Picture, Viewer, clock
from ems_gym.model.dispatch.rules import NONE, Decision

_WIDEST_BAR = 50


class DispatchViewer(Viewer):
    def snapshot(self) -> DispatchSnapshot:
        world, sent = self.simulator.state.worlds[0], self.simulator.state.sent
        so_far = self.simulator.transitions()[: world["position"]]
        return snapshot_after(self.scenario, so_far, sent, int(world["decision"]))

    def replay(self, count: int) -> Iterator[DispatchSnapshot]:
        transitions, sent = self.simulator.transitions(), self.simulator.state.sent
        for position in np.linspace(0, len(transitions), count).round().astype(int):
            yield snapshot_after(self.scenario, transitions[:position], sent, NONE)

    def text(self, snapshot: DispatchSnapshot) -> str:
        als, bls, i, j = self.scenario.als, self.scenario.bls, snapshot.i[-1], snapshot.j[-1]
        lines = [clock(60 * snapshot.hours[-1])]
        for tier, busy, size in (("ALS", min(i, als), als), ("BLS", min(j, bls), bls)):
            width = min(size, _WIDEST_BAR)
            bar = "#" * round(busy * width / max(size, 1))
            lines.append(f"{tier} [{bar:.<{width}}] {busy} of {size} busy")
        if self.scenario.queue is not None:
            lines.append(f"{max(i - als, 0)} BLS awaiting ALS, {max(j - bls, 0)} calls queued")
        for priority, calls in snapshot.calls.items():
            lines.append(
                "{} priority: {ALS} by ALS, {BLS} by BLS, {lost} lost".format(priority, **calls)
            )
        if snapshot.question != NONE:
            priority = Decision(snapshot.question).name.lower()
            lines.append(f"Send a unit to a {priority}-priority call?")
        return "\n".join(lines) + "\n"

    def _new_picture(self, title: str) -> Picture:
        from ems_gym.envs.dispatch.picture import DispatchPicture

        return DispatchPicture(self.scenario, title)
