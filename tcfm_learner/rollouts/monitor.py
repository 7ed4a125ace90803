"""Monitor and record an episode, whether it runs in process or over ROS."""

import time
from collections.abc import Sequence

import numpy as np

from tcfm_learner.rollouts.limits import LimitMonitor
from tcfm_learner.rollouts.oscillation import find_oscillations
from tcfm_learner.rollouts.recorder import Recorder
from tcfm_learner.rollouts.rollout import Rollout, Summary
from tcfm_learner.rollouts.runner import SoftwareFault
from tcfm_learner.rollouts.termination import TerminationChecker, Verdict
from tcfm_learner.rollouts.touches import judge_touches
from wbc_controller import Command, References, RobotState, Scenario
from wbc_controller.controllers.reflex import LEAST_STOP
from wbc_controller.core import Array
from wbc_controller.core.errors import SOFTWARE_FAULT
from wbc_controller.model import FailureCode
from wbc_controller.safety import SafetyChecks
from wbc_controller.scenario import build_inspector, build_model, build_task_set
from wbc_controller.servoing import PhaseGenerator, Situation

_REFLEX_RECORDED = LEAST_STOP - 0.1


class EpisodeMonitor:
    """Checks termination and limits, and records the rollout.

    In each control cycle, pass the state, then any new references, then the command.

    Attributes:
        verdict: How the episode ended, or None while it runs.
        collision_time: When the controller stopped for a collision, s, if it has.
    """

    def __init__(
        self, scenario: Scenario, servoing: PhaseGenerator, truth: RobotState | None
    ) -> None:
        """Start at the state from which `servoing` has just planned.

        The episode is evaluated on the ground `truth` if that is given, else on the measured state.
        """
        self._situation = situation = servoing.situation
        self._start = self._truth = situation.task_set.model.state
        if truth is not None:
            self._situation = situation = Situation(build_task_set(scenario), situation.motions)
            situation.task_set.model.update(truth)
            self._truth = truth
        plant = situation.task_set.plant
        self._model = plant.model
        self._drive_model = build_model(scenario) if scenario.robot.adds_gravity else None
        self.verdict: Verdict | None = None
        self._started = time.perf_counter()
        self._servoing = servoing
        self._termination = TerminationChecker(scenario, servoing, situation)
        self._checks = SafetyChecks(scenario.guard, plant.model)
        self._recorder = Recorder(situation)
        self._limits = LimitMonitor(plant)
        self._inspector = build_inspector(scenario)
        self._are_touches_violations = scenario.has_solid_body
        self._contact_shares: list[Sequence[float]] = []
        self._unrecorded: References | None = None
        self._failures = self._relaxations = 0
        self._first_failure: str | None = None
        self.collision_time: float | None = None

    def process_state(self, state: RobotState, truth: RobotState) -> None:
        """Process a state after the first: as measured, for the guard, and its ground truth."""
        self._truth = truth
        self._end_if_tripped(self._checks.check_state(state))

    def process_references(self, references: References) -> None:
        """Process the references that servoing has computed from the latest state."""
        self._unrecorded = references
        actual, measured = self._situation, self._servoing.situation
        if actual is not measured:
            actual.time, actual.phase_start = measured.time, measured.phase_start
            self._model.update(self._truth)
            actual.task_set.plant.adopt(references.contacts, references.grasps)

    def process_command(self, command: Command, *, is_relaxed: bool) -> None:
        """Process the controller's command for the latest state.

        Raises:
            SoftwareFault: If it is the safe command that follows an exception in the controller.
        """
        if command.code is FailureCode.SOFTWARE_FAULT:
            cause = command.failure.removeprefix(SOFTWARE_FAULT)
            raise SoftwareFault(f"at {self._elapsed:.3f} s the controller raised {cause}")
        torques = self._find_torques(command)
        self._limits.update_joints(self._truth, torques)
        self._relaxations += is_relaxed
        if command.failure:
            self._failures += 1
            failure = f"at {self._elapsed:.3f} s: {command.failure}"
            self._first_failure = self._first_failure or failure
        if self._unrecorded is not None:
            self._limits.update_contacts(self._unrecorded.contacts)
            self._recorder.sample(self._unrecorded, torques)
            self._contact_shares.append(self._unrecorded.contacts)
            self._unrecorded = None
            self.verdict = self._termination.check()
        self._end_if_tripped(self._checks.check_failure(command.failure))
        if command.collision or self.collision_time is not None:
            self._follow_reflex(command.collision)

    def make_rollout(self, verdict: Verdict, cycle_us: dict[str, float]) -> Rollout:
        """Return the rollout. `cycle_us` holds the cycle time percentiles, as in `Summary`."""
        if verdict.reason.startswith(SOFTWARE_FAULT):
            raise SoftwareFault(verdict.reason.removeprefix(SOFTWARE_FAULT))
        summary = Summary(
            outcome=verdict.outcome,
            reason=verdict.reason,
            duration_s=round(self._elapsed, 9),
            time_limit_s=self._termination.time_limit,
            wall_s=time.perf_counter() - self._started,
            qp_failures=self._failures,
            first_qp_failure=self._first_failure,
            qp_relaxations=self._relaxations,
            cycle_us=cycle_us,
            task_errors=self._recorder.get_final_errors(),
            violations=self._limits.compute_violations(),
            slip_m=self._limits.slip,
            phases=self._servoing.phase_starts,
            collision_s=self.collision_time,
        )
        rollout = self._recorder.make_rollout(summary, self._limits.extremes.copy())
        summary.oscillations = find_oscillations(rollout)
        is_in_use = np.array(self._contact_shares) != 0
        judge_touches(
            rollout, is_in_use, self._inspector, are_violations=self._are_touches_violations
        )
        return rollout

    @property
    def _elapsed(self) -> float:
        return self._truth.time - self._start.time

    def _find_torques(self, command: Command) -> Array:
        """Return the joint torques. Position and velocity drives give only measured ones."""
        if command.torque is None:
            measured = self._truth.torques
            return np.zeros_like(command.values) if measured is None else measured
        if self._drive_model is None:
            return command.torque
        self._drive_model.update(self._truth)
        return command.torque + self._drive_model.compute_added_torques()

    def _follow_reflex(self, collision: str) -> None:
        """Record how the robot comes to rest, and end the episode before it would move on."""
        if self.collision_time is None:
            self.collision_time = round(self._elapsed, 9)
            reason = f"it stopped for a collision at {self._elapsed:.2f} s: {collision}"
            self._stopped = Verdict("fell", reason)
        is_over = self._elapsed - self.collision_time >= _REFLEX_RECORDED
        self.verdict = self._stopped if is_over else None

    def _end_if_tripped(self, cause: str) -> None:
        """End the episode if a safety check trips, as the guard would on a robot."""
        if cause:
            self.verdict = Verdict("fell", f"the guard takes over: {cause}")
