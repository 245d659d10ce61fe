"""Show redeployment as text. `picture.py` draws it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.snapshot import RedeploySnapshot, replay_states, snapshot_of
from ems_gym.envs.rendering import Picture, Viewer, clock
from ems_gym.model.redeploy.view import Status

_WIDEST_TEXT_MAP = 40
_LEGEND = "A idle  > to base  * on a call  ? in question  o empty base  + covered  . not covered"
_SYMBOLS = {Status.TO_BASE: ">", Status.ON_CALL: "*", Status.IDLE: "A", Status.IN_QUESTION: "?"}
_DOING = {
    Status.IDLE: "idle at base {base}",
    Status.TO_BASE: "driving to base {base}",
    Status.ON_CALL: "on a call at node {node}",
    Status.IN_QUESTION: "at node {node}, to be given a base",
}


class RedeployViewer(Viewer):
    def __init__(self, simulator: Any) -> None:
        super().__init__(simulator)
        city = simulator.model.city
        self._covers = city.covers_for(0, on_the_road=city.fleet.en_route)

    def snapshot(self) -> RedeploySnapshot:
        return snapshot_of(self.simulator.model, self.simulator.state, self._covers)

    def replay(self, count: int) -> Iterator[RedeploySnapshot]:
        model = self.simulator.model
        states = replay_states(model, self.simulator.state, count)
        return (snapshot_of(model, state, self._covers) for state in states)

    def text(self, snapshot: RedeploySnapshot) -> str:
        time, covered = clock(snapshot.minutes), self.simulator.model.city.demand @ snapshot.covered
        lines = [f"{time}  calls: {snapshot.totals_text}  demand covered: {covered:.0%}"]
        grid = self.scenario.grid
        if grid is not None and max(grid.shape) <= _WIDEST_TEXT_MAP:
            cells = np.where(snapshot.covered, "+", ".")
            cells[grid.base_nodes] = "o"
            for status, symbol in _SYMBOLS.items():
                cells[snapshot.node[snapshot.status == status]] = symbol
            lines += [*(" ".join(row) for row in cells.reshape(grid.shape)), _LEGEND]
        priorities, classes = self.scenario.priorities, self.scenario.ambulance_classes
        for number, status in enumerate(snapshot.status):
            doing = _DOING[status].format(base=snapshot.base[number], node=snapshot.node[number])
            if priorities and status == Status.ON_CALL:
                doing += f", priority {priorities[snapshot.call_priority[number]].name}"
            kind = f" ({classes[number]})" if classes else ""
            lines.append(f"ambulance {number}{kind}: {doing}")
        return "\n".join(lines) + "\n"

    def _new_picture(self, title: str) -> Picture:
        from ems_gym.envs.redeploy.picture import RedeployPicture

        return RedeployPicture(self.scenario, title)
