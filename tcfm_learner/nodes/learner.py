"""The learner node: the study loop, with the graph for its robot."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from tcfm_learner.nodes.graph import INTERRUPTED
from tcfm_learner.nodes.trial_paths import TrialPaths
from tcfm_learner.report import write_report
from tcfm_learner.rollouts import Rollout, RunnerError
from tcfm_learner.rollouts.listener import Interruption
from tcfm_learner.rollouts.over_ros import GraphRunner, Stopped
from tcfm_learner.study import LearningScenario, Study
from tcfm_learner.study.policy import check_live
from tcfm_learner.study.request import choose_folder
from tcfm_learner.study.wording import describe_outset, describe_trial
from wbc_controller import Scenario
from wbc_controller.errors import located
from wbc_controller.nodes.base import Refusal, ScenarioNode
from wbc_controller.nodes.process import END_SIGNALS, open_node, spin
from wbc_controller.nodes.status import OK, WARN, Mode

_MAX_ATTEMPTS = 5
_POLL = 0.05

_was_interrupted = threading.Event()
"""Outlasts the `KeyboardInterrupt`, which compiled code in a library may swallow."""


class LearnerNode(ScenarioNode):
    """Runs its study on the main thread, while another thread serves ROS."""

    role = "learner"
    schema = LearningScenario

    def __init__(self) -> None:
        super().__init__()
        option = self.declare_option
        out = option("out", "", "Study folder. Default: a new one in studies/.")
        self._resume: bool = option(
            "resume", False, "Go on with the study in `out`, or the latest."
        )
        self._writes_report: bool = option("report", True, "Write report.html at the end.")
        self._needs_approval: bool = option(
            "approve", False, "Wait for ~/approve before each episode."
        )
        self._may_run: bool = option("autostart", False, "Begin without waiting for ~/start.")
        self._awaits_approval = False
        self._runner = GraphRunner(self)
        folder = (
            Path(out).expanduser() if out else choose_folder(self.path.stem, resume=self._resume)
        )
        with located(source=self.path):
            self._study = Study(self.loaded, folder)
            check_live(self._study.scenario)
        self._paths = TrialPaths(self, self._study)
        self.offer("start", self._start)
        self.offer("stop", self._stop)
        self.offer("approve", self._approve)

    def learn(self) -> None:
        """Run the study to its end."""
        study, log = self._study, self.get_logger()
        is_study = bool(study.scenario.learning.parameters)
        name, runner = self.path.stem, self._run_episode
        with study.open(resume=self._resume, runner=runner, name=name, overrides=self.overrides):
            if is_study:
                log.info(describe_outset(study))
            self._paths.add(*study.trials)
            for trial in study.run_trials():
                if is_study:
                    log.info(describe_trial(trial, is_best=trial is study.best))
                self._paths.add(trial)
                self.announce(Mode.RUNNING, "choosing the next trial")
            if self._writes_report:
                self.announce(Mode.RUNNING, "writing the report")
                write_report(study.folder)
                log.info(
                    f"Trial {study.best.number} is the best. Report: {study.folder.report_path}"
                )
        self.announce(Mode.ENDED, "the study is finished")

    def measure(self) -> dict[str, object]:
        """Return the study's progress."""
        study = self._study
        values = {"trials": len(study.trials), "budget": study.scenario.learning.budget}
        if not study.trials:
            return {**values, "folder": study.folder.path}
        best = {"best_trial": study.best.number, "best_outcome": study.best.outcome}
        return {**values, **best, "best_cost": study.best.cost, "folder": study.folder.path}

    def close(self, failure: str = "") -> None:
        """Leave no motion running unwatched."""
        self._runner.halt()
        super().close(failure)

    def _run_episode(self, scenario: Scenario) -> Rollout:
        """An episode that the graph cuts short is no trial, so it is run again."""
        attempts = 0
        while True:
            self._wait_for_turn()
            self.announce(Mode.RUNNING, f"trial {len(self._study.trials) + 1}")
            try:
                return self._runner.run(scenario, should_stop=lambda: not self._may_run)
            except Interruption as error:
                self._runner.halt()
                self.get_logger().warning(f"the episode is discarded, to be run again: {error}")
                if isinstance(error, Stopped) or self._runner.is_stopped:
                    self._may_run = False
                elif (attempts := attempts + 1) == _MAX_ATTEMPTS:
                    cause = f"{attempts} episodes in a row were cut short, the last as {error}"
                    raise RunnerError(f"{cause}. Finished trials are kept.") from error

    def _wait_for_turn(self) -> None:
        self._wait_while(self._describe_obstacle)
        if self._needs_approval:
            self._awaits_approval = True
            self._wait_while(lambda: "call learner/approve" if self._awaits_approval else "")
            self._wait_while(self._describe_obstacle)

    def _describe_obstacle(self) -> str:
        if self._runner.is_stopped:
            self._may_run = False
            return "the guard was stopped; call guard/reset, then learner/start"
        if not self._may_run:
            return "call learner/start"
        absent = self._runner.list_absent()
        return f"waiting for {', '.join(absent)}" if absent else ""

    def _wait_while(self, describe_obstacle: Callable[[], str]) -> None:
        while not _was_interrupted.is_set() and (obstacle := describe_obstacle()):
            self.announce(Mode.PAUSED, obstacle, WARN if obstacle.count("call") else OK)
            time.sleep(_POLL)
        if _was_interrupted.is_set():
            raise KeyboardInterrupt

    def _start(self) -> str:
        if self._runner.is_stopped:
            raise Refusal("the guard was stopped; call guard/reset first")
        self._may_run = True
        return "the study goes on"

    def _stop(self) -> str:
        self._may_run = False
        return "paused; an episode under way is discarded"

    def _approve(self) -> str:
        if not self._awaits_approval:
            raise Refusal("no episode is waiting for approval")
        self._awaits_approval = False
        return "approved"


def _interrupt(*_: object) -> None:
    for number in END_SIGNALS:  # A launcher repeats the terminal's signal.
        signal.signal(number, signal.SIG_IGN)
    _was_interrupted.set()
    raise KeyboardInterrupt


def main() -> None:
    """Run the study, and end with it."""
    for number in END_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        with open_node(LearnerNode) as node:
            if not node.lock_step:
                os.nice(10)  # The robot does not wait for an optimiser that hogs the processor.
            should_end = threading.Event()
            spinner = threading.Thread(target=spin, args=[node, should_end])
            spinner.start()
            try:
                node.learn()
            finally:
                should_end.set()
                spinner.join()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


if __name__ == "__main__":
    main()
