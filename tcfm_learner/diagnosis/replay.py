"""Put a recorded episode's states to a new controller, to see what it made of them."""

from collections.abc import Iterator
from typing import NamedTuple

from tcfm_learner.costs.metrics import Snapshot
from tcfm_learner.rollouts import Rollout
from tcfm_learner.rollouts.in_process import Eyes
from wbc_controller import (
    InputError,
    References,
    RobotState,
    Scenario,
    build_controller,
    build_servoing,
)
from wbc_controller.model.collisions import ObstacleSet
from wbc_controller.scenario import override


class Cycle(NamedTuple):
    """A sample's index, the references that it had, and why its QP failed, if it did."""

    sample: int
    references: References
    failure: str


class Replay:
    """A rollout holds no measured forces, so tasks that feed those back run without.

    Nor does it hold point clouds. Those of a simulation are made again.

    Attributes:
        controller: As of the latest cycle.
        servoing: Likewise.
    """

    def __init__(self, scenario: Scenario, rollout: Rollout) -> None:
        """Phases begin when they did, whatever their conditions."""
        self._rollout = rollout
        phases = {
            name: scenario.phases[name].model_dump() | {"when": {"type": "time", "above": start}}
            for name, start in rollout.summary.phases.items()
            if name in scenario.phases
        }
        self._scenario = override(scenario, {"phases": phases})
        self.controller = build_controller(self._scenario)
        self._eyes = scenario.cloud and Eyes(scenario)
        self._sightings: dict[int, ObstacleSet] = {}
        if (self.controller.model.joint_names, list(scenario.tasks)) != (
            rollout.joint_names,
            list(rollout.tasks),
        ):
            raise InputError("the rollout is of other joints or tasks than this scenario's")

    def run(self, stop: int | None = None) -> Iterator[Cycle]:
        """Go through the samples before the index `stop`, from the first."""
        self.controller.reset()
        self.servoing = build_servoing(self._scenario, self.get_state(0))
        for sample in range(len(self._rollout.time))[:stop]:
            state = self.get_state(sample)
            references = self.servoing.step(state)
            self._look(sample)
            yield Cycle(sample, references, self.controller.step(state, references).failure)

    def _look(self, sample: int) -> None:
        if not self._eyes:
            return
        scenario = self._scenario
        sample -= sample % max(scenario.cycles_per_cloud // scenario.cycles_per_reference, 1)
        if sample not in self._sightings:
            state = self.get_state(sample)
            self._sightings[sample] = self._eyes.look(state, state)
        self.controller.see(self._sightings[sample])

    def get_state(self, sample: int) -> RobotState:
        """Return a sample's state."""
        rollout = self._rollout
        time = float(rollout.time[sample])
        return RobotState(time, rollout.configuration[sample], rollout.velocity[sample])


def take_snapshots(
    scenario: Scenario, rollout: Rollout, period: float = 0.1
) -> Iterator[tuple[float, Snapshot]]:
    """Yield a time (s) and the QP at that time, every `period` (s) of a scenario's episode."""
    replay, due = Replay(scenario, rollout), 0.0
    for cycle in replay.run():
        time = float(rollout.time[cycle.sample])
        if time >= due - 1e-9:
            due = time + period
            yield time, Snapshot.of(replay.controller)
