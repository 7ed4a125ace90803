"""The learner node: runs a study whose episodes are executed by the other nodes."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from tcfm_learner.core.interrupts import interrupt, raise_if_interrupted
from tcfm_learner.report.page import Report
from tcfm_learner.rollouts import Rollout, RunnerError
from tcfm_learner.ros.graph import INTERRUPTED
from tcfm_learner.ros.graph_runner import Stopped
from tcfm_learner.ros.hardware_runner import HardwareRunner
from tcfm_learner.ros.listener import Interruption
from tcfm_learner.ros.operator import Operator, TrialDiscarded
from tcfm_learner.ros.simulator_runner import SimulatorRunner
from tcfm_learner.ros.trial_paths import TrialPaths
from tcfm_learner.study import LearningScenario, Study, find_best, messages
from tcfm_learner.study.policy import check_live
from tcfm_learner.study.request import choose_folder
from wbc_controller import Scenario
from wbc_controller.core import InputError
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.process import END_SIGNALS, open_node, spin
from wbc_controller.ros.scheduling import give_way
from wbc_controller.ros.status import OK, WARN, Mode
from wbc_controller.safety import RunMode
from wbc_controller.scenario import written_in

_MAX_ATTEMPTS = 5
_POLL = 0.05


class LearnerNode(ScenarioNode):
    """Runs its study on the main thread, while another thread serves ROS."""

    role = "learner"
    schema = LearningScenario

    def __init__(self) -> None:
        super().__init__()
        option = self.declare_option
        out = option("out", "", "Study folder. Default: a new one in studies/.")
        self._resume: bool = option("resume", False, "Resume the study in `out`, or the latest.")
        self._writes_report: bool = option("report", True, "Write and update report.html.")
        text = "Wait for ~/approve before each episode. On hardware it always does."
        self._needs_approval: bool = option("approve", False, text) or self.run_mode.is_real
        may_run = option("autostart", False, "Begin without waiting for ~/start.")
        if self.run_mode is RunMode.DRY_RUN:
            raise InputError("nothing can be learned from a robot that stands still", key="dry_run")
        self._runner = HardwareRunner(self) if self.run_mode.is_real else SimulatorRunner(self)
        folder = Path(out).expanduser() if out else choose_folder(self.path, resume=self._resume)
        with written_in(self.path, self.overrides):
            self._study = Study(self.loaded, folder, on_hardware=self.run_mode.is_real)
            if self._resume and self._study.resumption and self._study.resumption.kept:
                raise InputError(
                    "has changed since the study began. Give every node the study's own, "
                    f"{self._study.folder.header_path}, as `tcfm bringup --learn --resume` does.",
                    key="scenario",
                )
            if added := [path for path in self._study.chosen if path != "learning.parameters"]:
                raise InputError(
                    f"names nothing, and the other nodes lack the chosen {', '.join(added)}. Start "
                    "them all with learn.launch.py or `tcfm bringup --learn`, which add that.",
                    key="learning.parameters",
                )
            check_live(self._study.scenario)
        self._paths = TrialPaths(self, self._study)
        self._operator = Operator(self, self._study, self._runner, may_run=may_run)
        self._next = ""

    def learn(self) -> None:
        """Run the study to its end."""
        study, log = self._study, self.get_logger()
        name, runner = self.path.stem, self._run_episode
        with study.open(resume=self._resume, runner=runner, name=name, overrides=self.overrides):
            if study.scenario.learning.parameters:
                log.info(messages.describe_study_start(study))
            page = Report(study.folder).keep_current() if self._writes_report else nullcontext()
            with page as report:
                while True:
                    try:
                        self._run_trials(report)
                        break
                    except TrialDiscarded:
                        log.info(f"Trial {study.discard_last().number} is discarded.")
                self.announce(Mode.RUNNING, "writing the report")
            if self._writes_report:
                path = study.folder.report_path
                log.info(f"Trial {study.best.number} is the best. Report: {path}")
            if study.scenario.learning.parameters and (
                failure := messages.describe_failure(study.best)
            ):
                log.warning(failure)
        self.announce(Mode.ENDED, "the study is finished")

    def measure(self) -> dict[str, object]:
        """Return the study's progress."""
        study = self._study
        trials = study.trials.copy()  # The other thread may discard one meanwhile.
        budget = study.scenario.learning.budget
        values: dict[str, object] = {"trials": len(trials), "budget": budget}
        if trials:
            best = find_best(trials)
            values |= {"best_trial": best.number, "best_outcome": best.outcome}
            values |= {"best_cost": best.cost, "best_feasible": best.feasible}
        return values | {"next": self._next, "folder": study.folder.path}

    def close(self, failure: str = "") -> None:
        """Stop any running motion before the process exits."""
        self._runner.halt()
        super().close(failure)

    def _run_trials(self, report: Report | None) -> None:
        study = self._study
        self._paths.update()
        for trial in study.run_trials():
            if study.scenario.learning.parameters:
                self.get_logger().info(messages.describe_trial(trial, study))
            self._next = ""
            self._paths.update()
            self.announce(Mode.RUNNING, "choosing the next trial")
            if report is not None:
                report.update(trial)
        if self._needs_approval:
            self._operator.is_asked = True
            request = "call learner/approve to end the study, or learner/discard"
            try:
                self._wait_while(lambda: request if self._operator.is_asked else "")
            finally:
                self._operator.is_asked = False
        self._operator.check()

    def _run_episode(self, scenario: Scenario) -> Rollout:
        """Run one episode. An interrupted one does not count as a trial, and is repeated."""
        operator, attempts = self._operator, 0
        operator.check()
        if self._needs_approval:
            self._show(scenario)
        while True:
            with operator.at("shown"):
                self._wait_for_turn()
            self.announce(Mode.RUNNING, f"trial {len(self._study.trials) + 1}")
            try:
                with operator.at("running"):
                    return self._runner.run(scenario, operator.check)
            except Interruption as error:
                self._runner.halt()
                self.get_logger().warning(f"the episode is discarded, to be run again: {error}")
                if self._needs_approval:
                    self.get_logger().warning("If its motion was at fault, call learner/abort.")
                    continue
                if isinstance(error, Stopped) or self._runner.is_stopped:
                    operator.may_run = False
                elif (attempts := attempts + 1) == _MAX_ATTEMPTS:
                    cause = f"{attempts} episodes in a row were cut short, the last as {error}"
                    raise RunnerError(f"{cause}. Finished trials are kept.") from error
            except BaseException:
                self._runner.halt()
                raise

    def _show(self, scenario: Scenario) -> None:
        self._next = messages.describe_next(scenario, self._study)
        self._paths.update(scenario)
        self.get_logger().info(f"Next: {self._next}")

    def _wait_for_turn(self) -> None:
        """Wait until an episode may run. A blocker voids an approval, to avoid a late start."""
        operator = self._operator
        self._wait_while(self._describe_blocker)
        while self._needs_approval:
            operator.is_asked = True
            self._wait_while(self._describe_request)
            was_approved, operator.is_asked = not operator.is_asked, False
            if was_approved and not self._describe_blocker():
                return
            self._wait_while(self._describe_blocker)

    def _describe_request(self) -> str:
        if not self._operator.is_asked or self._describe_blocker():
            return ""
        returns = isinstance(self._runner, HardwareRunner) and self._runner.way_to_start
        return "call learner/approve" + ("; it will first return to its start" if returns else "")

    def _describe_blocker(self) -> str:
        if self._runner.is_stopped and not self.run_mode.is_real:
            self._operator.may_run = False
            return "the guard was stopped; call guard/reset, then learner/start"
        return self._runner.describe_blocker() if self._operator.may_run else "call learner/start"

    def _wait_while(self, describe_blocker: Callable[[], str]) -> None:
        try:
            while blocker := describe_blocker():
                raise_if_interrupted()
                self.announce(Mode.PAUSED, blocker, OK if blocker.startswith("waiting") else WARN)
                time.sleep(_POLL)
                self._operator.check()
        finally:
            if self.mode is Mode.PAUSED:
                self.announce(Mode.RUNNING)
        raise_if_interrupted()


def _interrupt(*_: object) -> None:
    for number in END_SIGNALS:  # A launcher repeats the terminal's signal.
        signal.signal(number, signal.SIG_IGN)
    interrupt()


def main() -> None:
    """Run the study, and end with it."""
    for number in END_SIGNALS:
        signal.signal(number, _interrupt)
    try:
        with open_node(LearnerNode) as node:
            if not node.run_mode.robot_waits:
                give_way(10)  # The robot does not wait for an optimiser that hogs the processor.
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
