"""Run an episode in this process, with the simulator in lock step."""

import time
from array import array
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from tcfm_learner.rollouts.monitor import EpisodeMonitor
from tcfm_learner.rollouts.rollout import Rollout
from tcfm_learner.rollouts.termination import Verdict
from wbc_controller import (
    RobotState,
    Scenario,
    build_controller,
    build_estimator,
    build_servoing,
    build_simulator,
)
from wbc_controller.core.errors import SimulationError
from wbc_controller.core.garbage_collection import without_collections
from wbc_controller.model.collisions import ObstacleSet
from wbc_controller.scenario import build_camera, build_obstacle_detector

Watcher = Callable[[RobotState], object]


def run_episode(scenario: Scenario, watch: Watcher | None = None) -> Rollout:
    """Run one episode in simulation. The result is deterministic for a given scenario.

    Args:
        scenario: What to run.
        watch: Called with the true state once per servoing period. It blocks the simulation.
    """
    with threadpool_limits(1):  # BLAS threads only slow down matrices this small.
        return Episode(scenario).run(watch)


class SimulatedPerception:
    """A simulated depth camera, and the obstacle detector for its point clouds."""

    def __init__(self, scenario: Scenario) -> None:
        self._detector, self._camera = build_obstacle_detector(scenario), build_camera(scenario)

    def detect(self, truth: RobotState, measured: RobotState) -> ObstacleSet:
        """Return the obstacles seen at the true state, self-filtered with the measured state."""
        points, frame = self._camera.look(truth).astype(float), self._camera.frame
        return ObstacleSet(measured.time, self._detector.find_hulls(points, frame, measured))


class Episode:
    """The closed loop of one episode. Constructing it catches errors that the schema cannot.

    Attributes:
        servoing: Its reference generator, to which a watcher may give goals.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._simulator = build_simulator(scenario)
        self._controller = build_controller(scenario)
        is_estimated = scenario.estimates_base(on_hardware=False)
        self._estimator = build_estimator(scenario) if is_estimated else None
        self._state = self._estimate(self._simulator.reset(), None)
        self.servoing = build_servoing(scenario, self._state)
        truth = self._simulator.truth if scenario.hides_truth else None
        self._monitor = EpisodeMonitor(scenario, self.servoing, truth)
        self._cycles_per_reference = scenario.cycles_per_reference
        self._cycle_times = array("d")
        self._cycles_per_cloud = scenario.cycles_per_cloud
        self._perception = scenario.cloud and SimulatedPerception(scenario)

    def run(self, watch: Watcher | None = None) -> Rollout:
        """Run until the episode terminates."""
        try:
            with without_collections():  # The growing record would trigger the GC in mid-cycle.
                verdict = self._run_cycles(watch)
        except SimulationError as error:
            verdict = Verdict("aborted", str(error))
        finally:
            self._simulator.close()
        median, high = 1e6 * np.percentile(self._cycle_times, [50, 99])
        return self._monitor.make_rollout(verdict, {"p50": median, "p99": high})

    def _run_cycles(self, watch: Watcher | None) -> Verdict:
        monitor, controller, state = self._monitor, self._controller, self._state
        while monitor.verdict is None:
            if len(self._cycle_times) % self._cycles_per_reference == 0:
                references = self.servoing.step(state)
                monitor.process_references(references)
                if watch is not None:
                    watch(self._simulator.truth)
            if self._perception and len(self._cycle_times) % self._cycles_per_cloud == 0:
                controller.see(self._perception.detect(self._simulator.truth, state))
            started = time.perf_counter()
            command = controller.step(state, references)
            self._cycle_times.append(time.perf_counter() - started)
            monitor.process_command(command, is_relaxed=controller.is_relaxed)
            if monitor.verdict is None:
                state = self._estimate(self._simulator.step(command), references.contacts)
                monitor.process_state(state, self._simulator.truth)
        return monitor.verdict

    def _estimate(self, measured: RobotState, contacts: Sequence[float] | None) -> RobotState:
        return measured if self._estimator is None else self._estimator.estimate(measured, contacts)
