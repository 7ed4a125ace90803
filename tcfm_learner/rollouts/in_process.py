"""Run an episode in this process, with the simulator in lock step."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from tcfm_learner.rollouts.limit_watch import LimitWatch
from tcfm_learner.rollouts.recorder import Recorder
from tcfm_learner.rollouts.referee import Referee, Verdict
from tcfm_learner.rollouts.rollout import Rollout, Summary
from wbc_controller.errors import SimulationError
from wbc_controller.scenario import Scenario, build_controller, build_servoing, build_simulator


def run_episode(scenario: Scenario) -> Rollout:
    """Run one episode in simulation. The same scenario always gives the same motion."""
    with threadpool_limits(1):  # On matrices this small, threads only get in each other's way.
        return Episode(scenario).run()


class Episode:
    """All that one episode needs. Building it finds each fault that the schema cannot."""

    def __init__(self, scenario: Scenario) -> None:
        self._started = time.perf_counter()
        self._simulator = build_simulator(scenario)
        self._state = self._simulator.reset()
        self._servoing = build_servoing(scenario, self._state)
        self._referee = Referee(scenario.episode, self._servoing)
        self._controller = build_controller(scenario)
        self._recorder = Recorder(self._servoing.situation)
        self._watch = LimitWatch(self._servoing.situation.task_set.dynamics)
        self._cycles_per_step = max(round(scenario.servoing.period / scenario.controller.period), 1)
        self._cycle_times: list[float] = []
        self._first_failure: str | None = None

    def run(self) -> Rollout:
        """Run to the verdict."""
        try:
            verdict = None
            while verdict is None:
                verdict = self._run_servoing_period()
        except SimulationError as error:
            verdict = Verdict("aborted", str(error))
        return self._recorder.make_rollout(self._summarise(verdict))

    def _run_servoing_period(self) -> Verdict | None:
        references = self._servoing.step(self._state)
        verdict = self._referee.judge()
        self._watch.watch_contacts(references.contacts)
        for cycle in range(self._cycles_per_step):
            started = time.perf_counter()
            torques, failure = self._controller.step(self._state, references)
            self._cycle_times.append(time.perf_counter() - started)
            if failure and self._first_failure is None:
                self._first_failure = f"at {self._state.time:.3f} s: {failure}"
            self._watch.watch_joints(self._state, torques)
            if cycle == 0:
                self._recorder.sample(references, torques)
            if verdict is not None:
                break
            self._state = self._simulator.step(torques)
        return verdict

    def _summarise(self, verdict: Verdict) -> Summary:
        median, high = 1e6 * np.percentile(self._cycle_times, [50, 99])
        return Summary(
            outcome=verdict.outcome,
            reason=verdict.reason,
            duration_s=round(self._servoing.situation.time, 9),
            time_limit_s=self._referee.time_limit,
            wall_s=time.perf_counter() - self._started,
            qp_failures=self._controller.failure_count,
            first_qp_failure=self._first_failure,
            qp_relaxations=self._controller.relaxation_count,
            cycle_us={"p50": median, "p99": high},
            task_errors=self._recorder.get_final_errors(),
            violations=self._watch.compute_violations(),
            slip_m=self._watch.slip,
            phases=self._servoing.phase_starts,
        )
