"""Judge and record an episode, wherever its states and commands come from."""

import time

import numpy as np

from tcfm_learner.rollouts.limit_watch import LimitWatch
from tcfm_learner.rollouts.oscillation import find_oscillations
from tcfm_learner.rollouts.recorder import Recorder
from tcfm_learner.rollouts.referee import Referee, Verdict
from tcfm_learner.rollouts.rollout import Rollout, Summary
from tcfm_learner.rollouts.runner import SoftwareFault
from wbc_controller import Command, References, RobotState, Scenario
from wbc_controller.core import Array
from wbc_controller.core.errors import SOFTWARE_FAULT
from wbc_controller.safety.checks import SafetyChecks
from wbc_controller.scenario import build_model, build_task_set
from wbc_controller.servoing import PhaseGenerator, Situation


class Observer:
    """Sees each cycle's state, then any new references, then the command.

    Attributes:
        verdict: How the episode ended, or None while it goes on.
    """

    def __init__(
        self, scenario: Scenario, servoing: PhaseGenerator, truth: RobotState | None
    ) -> None:
        """Begin at the state from which `servoing` has just planned.

        The episode is judged on what servoing measures, unless there is a `truth` that differs.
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
        self._referee = Referee(scenario, servoing, situation)
        self._checks = SafetyChecks(scenario.guard, plant.model)
        self._recorder = Recorder(situation)
        self._watch = LimitWatch(plant)
        self._unrecorded: References | None = None
        self._failures = self._relaxations = 0
        self._first_failure: str | None = None

    def see_state(self, state: RobotState, truth: RobotState) -> None:
        """Take in a state after the first: as the guard sees it, and as well as it is known."""
        self._truth = truth
        self._end_if_tripped(self._checks.check_state(state))

    def see_references(self, references: References) -> None:
        """Take in what servoing has just made of the latest state."""
        self._unrecorded = references
        ours, measured = self._situation, self._servoing.situation
        if ours is not measured:
            ours.time, ours.phase_start = measured.time, measured.phase_start
            self._model.update(self._truth)

    def see_command(self, command: Command, *, is_relaxed: bool) -> None:
        """Take in the controller's answer to the latest state.

        Raises:
            SoftwareFault: If that is the safe command, for an exception in the controller.
        """
        if command.failure.startswith(SOFTWARE_FAULT):
            cause = command.failure.removeprefix(SOFTWARE_FAULT)
            raise SoftwareFault(f"at {self._elapsed:.3f} s the controller raised {cause}")
        torques = self._find_torques(command.values)
        self._watch.watch_joints(self._truth, torques)
        self._relaxations += is_relaxed
        if command.failure:
            self._failures += 1
            failure = f"at {self._elapsed:.3f} s: {command.failure}"
            self._first_failure = self._first_failure or failure
        if self._unrecorded is not None:
            self._watch.watch_contacts(self._unrecorded.contacts)
            self._recorder.sample(self._unrecorded, torques)
            self._unrecorded = None
            self.verdict = self._referee.judge()
        self._end_if_tripped(self._checks.check_failure(command.failure))

    def make_rollout(self, verdict: Verdict, cycle_us: dict[str, float]) -> Rollout:
        """Return the record, given the controller's cycle times as `Summary` holds them."""
        if verdict.reason.startswith(SOFTWARE_FAULT):
            raise SoftwareFault(verdict.reason.removeprefix(SOFTWARE_FAULT))
        summary = Summary(
            outcome=verdict.outcome,
            reason=verdict.reason,
            duration_s=round(self._elapsed, 9),
            time_limit_s=self._referee.time_limit,
            wall_s=time.perf_counter() - self._started,
            qp_failures=self._failures,
            first_qp_failure=self._first_failure,
            qp_relaxations=self._relaxations,
            cycle_us=cycle_us,
            task_errors=self._recorder.get_final_errors(),
            violations=self._watch.compute_violations(),
            slip_m=self._watch.slip,
            phases=self._servoing.phase_starts,
        )
        rollout = self._recorder.make_rollout(summary, self._watch.extremes)
        summary.oscillations = find_oscillations(rollout)
        return rollout

    @property
    def _elapsed(self) -> float:
        return self._truth.time - self._start.time

    def _find_torques(self, command: Array) -> Array:
        """Of drives that choose their own, they are known only as far as they are measured."""
        if self._model.interface != "effort":
            measured = self._truth.torques
            return np.zeros_like(command) if measured is None else measured
        if self._drive_model is None:
            return command
        self._drive_model.update(self._truth)
        return command + self._drive_model.compute_added_torques()

    def _end_if_tripped(self, cause: str) -> None:
        """The guard ends the motion, so a simulation must not go on as if it were absent."""
        if cause:
            self.verdict = Verdict("fell", f"the guard takes over: {cause}")
