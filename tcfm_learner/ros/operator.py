"""The learner's services for the operator: start, stop, approve, abort and discard."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from tcfm_learner.rollouts import RunnerError
from tcfm_learner.rollouts.runner import Aborted
from tcfm_learner.ros.graph_runner import GraphRunner, Stopped
from tcfm_learner.ros.listener import Interruption
from tcfm_learner.study import Study
from wbc_controller.ros.node import ScenarioNode
from wbc_controller.ros.status import STOP_REQUESTED
from wbc_controller.safety import Refusal

Stage = Literal["thinking", "shown", "running"]
"""The next motion is being chosen, has been shown to the operator, or is being executed."""


class TrialDiscarded(RunnerError):
    """The operator has discarded the latest finished trial."""


class Operator:
    """Records requests on the executor's thread, which `check` raises on the study's thread.

    Attributes:
        may_run: Whether the study is started, and not paused.
        is_asked: Whether an approval is awaited. Approving clears it.
    """

    def __init__(
        self, node: ScenarioNode, study: Study, runner: GraphRunner, *, may_run: bool
    ) -> None:
        self.may_run = may_run
        self.is_asked = False
        self._study, self._runner = study, runner
        self._stage: Stage = "thinking"
        self._decision: Exception | None = None
        self._lock = threading.Lock()
        for action in (self._start, self._stop, self._approve, self._abort, self._discard):
            node.offer(action.__name__.removeprefix("_"), action)

    @contextmanager
    def at(self, stage: Stage) -> Iterator[None]:
        """Enter a stage. An abort or discard requested during it is raised by the time it ends."""
        before, self._stage = self._stage, stage
        try:
            yield
        finally:
            with self._lock:
                self._stage, self.is_asked = before, False
            self._raise_decision()  # It outranks whatever else has ended the stage.

    def check(self) -> None:
        """Raise the operator's pending abort, discard or stop, if there is one."""
        self._raise_decision()
        if self._stage == "running" and not self.may_run:
            raise Stopped(STOP_REQUESTED)

    def _raise_decision(self) -> None:
        with self._lock:
            decision, self._decision = self._decision, None
        if decision is not None:
            raise decision

    def _start(self) -> str:
        if self._runner.is_stopped:
            raise Refusal("the guard was stopped; call guard/reset first")
        self.may_run = True
        return "the study goes on"

    def _stop(self) -> str:
        self.may_run = False
        return "paused; an episode under way is discarded"

    def _approve(self) -> str:
        if not self.is_asked or self._decision is not None:
            raise Refusal("no episode is waiting for approval")
        self.is_asked = False
        return "approved"

    def _abort(self) -> str:
        with self._lock:
            if self._stage == "thinking":
                raise Refusal("no motion is shown or under way")
            self._decide(Aborted("by the operator"))
            return f"trial {len(self._study.trials) + 1} is aborted, and counts as a failure"

    def _discard(self) -> str:
        with self._lock:
            finished = len(self._study.trials)
            if self._stage == "running":
                self._decide(Interruption("the operator asked for that"))
                return f"the episode of trial {finished + 1} is discarded, to be run again"
            if not finished:
                raise Refusal("no trial has been run")
            self._decide(TrialDiscarded())
            return f"trial {finished} is discarded, to be run again"

    def _decide(self, decision: Exception) -> None:
        if self._stage == "running":
            self._runner.halt()  # Now, whatever the study's thread is busy with.
        if self._decision is not None:
            raise Refusal("an earlier abort or discard is still being dealt with")
        self._decision = decision
