"""Replay a rollout's states through a new controller, to recover its QP at each sample."""

from collections.abc import Iterator
from typing import NamedTuple

from tcfm_learner.costs.metrics import Snapshot
from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.in_process import SimulatedPerception
from wbc_controller import InputError, References, Scenario, build_controller, build_servoing
from wbc_controller.model.collisions import ObstacleSet
from wbc_controller.scenario import override


class Cycle(NamedTuple):
    """A sample's index, its references, and the QP's failure message, if any."""

    sample: int
    references: References
    failure: str


class Replay:
    """An open-loop replay of a rollout.

    A rollout stores no contact wrenches, so force feedback tasks run without them, and no collision
    is felt. It stores no point clouds either; simulated ones are rendered again.

    Attributes:
        controller: The controller, as of the latest cycle.
        servoing: The reference generator, as of the latest cycle.
    """

    def __init__(self, scenario: Scenario, rollout: Rollout) -> None:
        """Phases start at their recorded times, regardless of their conditions."""
        self._rollout = rollout
        phases = {
            name: scenario.phases[name].model_dump() | {"when": {"type": "time", "above": start}}
            for name, start in rollout.summary.phases.items()
            if name in scenario.phases
        }
        self._scenario = override(scenario, {"phases": phases, "controller.on_collision": "ignore"})
        self.controller = build_controller(self._scenario)
        self._perception = scenario.cloud and SimulatedPerception(scenario)
        self._obstacles: dict[int, ObstacleSet] = {}
        joints = self.controller.model.joint_names
        if joints != rollout.joint_names or list(scenario.tasks) != list(rollout.tasks):
            raise InputError("the rollout has other joints or tasks than this scenario")

    def run(self, stop: int | None = None) -> Iterator[Cycle]:
        """Replay the samples from the first, up to but excluding the index `stop`."""
        self.controller.reset()
        self.servoing = build_servoing(self._scenario, self._rollout.get_state(0))
        for sample in range(len(self._rollout.time))[:stop]:
            state = self._rollout.get_state(sample)
            references = self.servoing.step(state)
            self._update_obstacles(sample)
            yield Cycle(sample, references, self.controller.step(state, references).failure)

    def _update_obstacles(self, sample: int) -> None:
        if not self._perception:
            return
        scenario = self._scenario
        sample -= sample % max(scenario.cycles_per_cloud // scenario.cycles_per_reference, 1)
        if sample not in self._obstacles:
            state = self._rollout.get_state(sample)
            self._obstacles[sample] = self._perception.detect(state, state)
        self.controller.see(self._obstacles[sample])


def take_snapshots(
    scenario: Scenario, rollout: Rollout, period: float = 0.1
) -> Iterator[tuple[float, Snapshot]]:
    """Yield the time (s) and a snapshot of the QP, every `period` (s) of a scenario's episode."""
    replay, due = Replay(scenario, rollout), 0.0
    for cycle in replay.run():
        time = float(rollout.time[cycle.sample])
        if time >= due - 1e-9:
            due = time + period
            yield time, Snapshot.of(replay.controller)
