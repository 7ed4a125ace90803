"""The learning loop: propose, roll out, score, store."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tcfm_learner.core.saving import write_atomically
from tcfm_learner.costs import Scorer
from tcfm_learner.optimizers import OPTIMIZERS, Optimizer, suggest_optimizer
from tcfm_learner.optimizers.base import BatchSettings
from tcfm_learner.rollouts import Runner, Workers, run_episode
from tcfm_learner.rollouts.in_process import Episode
from tcfm_learner.study import provenance
from tcfm_learner.study.bootstrap import make_trust_region, read_source
from tcfm_learner.study.choice import choose_parameters
from tcfm_learner.study.folder import StudyFolder
from tcfm_learner.study.policy import Policy
from tcfm_learner.study.records import Header, Trial, find_best, find_cost_scale
from tcfm_learner.study.robustness import list_models
from tcfm_learner.study.settings import LearningScenario
from tcfm_learner.study.trials import PendingTrial
from wbc_controller.core import InputError, join_names, located
from wbc_controller.estimation import ForceSensors
from wbc_controller.ros.parameters.files import format_parameter_file, select_parameters
from wbc_controller.scenario import Scenario, build_estimator, build_plant, override
from wbc_controller.scenario.collision_warnings import check_start
from wbc_controller.simulation.gazebo_process import find_python
from wbc_controller.simulation.gazebo_window import get_window

_WINDOW = "simulation.window"
IN_MUJOCO = {"simulation.simulator": "mujoco", _WINDOW: False}

_OPTIMIZER, _BATCH = "learning.optimizer", "learning.optimizer.batch"
_NOT_FEASIBLE = "# INFEASIBLE: no trial kept every limit, nor did this one. Keep it off a robot.\n"

_MIN_BATCHES = 4
"""The default batch size leaves the surrogate at least this many updates."""


def check_scenario(scenario: LearningScenario) -> None:
    """Build everything that a scenario describes, to catch errors that its schema cannot."""
    if scenario.simulation.simulator == "gazebo":
        find_python()
    if scenario.simulation.window:
        get_window()
    # Gazebo takes seconds to start, and MuJoCo finds the same errors.
    Episode(override(scenario, IN_MUJOCO))
    check_start(scenario)
    ForceSensors(scenario.estimation.force_sensors, build_plant(scenario))
    if scenario.robot.floating:
        build_estimator(scenario)
    Scorer(scenario)
    Policy(scenario)


class Study:
    """An episodic policy search over a scenario's learned parameters: Lober (2017), algorithm 3.

    Attributes:
        scenario: The original policy, and what to learn.
        chosen: The overrides that select parameters automatically, if the scenario named none.
        folder: Where the study is stored.
        resumption: How the study in that folder would resume, if the given scenario can resume it.
        trials: The finished trials, in order.
        source: The study from which this one is bootstrapped, if any.
        on_hardware: Whether the runner is a real robot.
    """

    def __init__(
        self, scenario: Scenario, folder: str | Path, *, on_hardware: bool = False
    ) -> None:
        """Check the scenario. Nothing is written until `open`."""
        self._given = LearningScenario.extend(scenario)
        self.folder = StudyFolder(folder)
        self.trials: list[Trial] = []
        self.on_hardware = on_hardware
        self._best_index = 0
        self._changed_paths: list[str] = []
        self.resumption: provenance.Resumption | None = None
        with suppress(InputError):  # Only `open` knows whether there should be one to resume.
            self.resumption = provenance.plan_resume(self.folder.read_header(), self._given)
        self._set_up(self.resumption.scenario if self.resumption else self._given)

    @property
    def best(self) -> Trial:
        """The best trial so far."""
        return self.trials[self._best_index]

    @property
    def needs_stored_scenario(self) -> bool:
        """Whether only `study.json` describes its episodes, as the scenario's file has changed."""
        is_given = self._given.origin.file == self.folder.header_path
        return self.resumption is not None and (is_given or bool(self.resumption.kept))

    @contextmanager
    def open(
        self,
        *,
        resume: bool = False,
        runner: Runner = run_episode,
        name: str = provenance.UNNAMED,
        overrides: Mapping[str, Any] | None = None,
    ) -> Iterator[None]:
        """Lock the folder, and start the study or load its stored trials.

        Args:
            resume: Whether to continue a study in the folder, with its stored scenario.
            runner: Runs the episodes.
            name: Title for the report.
            overrides: The command's changes to the scenario file, stored to apply again on
                resuming.
        """
        self._runner = runner
        with self.folder.lock():
            stored = self.folder.read_header() if resume and self.folder.holds_study() else None
            if stored is None:
                self.folder.refuse_to_overwrite()
            else:
                self._resume(stored)
                name, overrides = stored.name, {**stored.overrides, **(overrides or {})}
            self._start_optimizer()
            header = provenance.make_header(
                self.scenario, name, {**(overrides or {}), **self.chosen}
            )
            header.on_hardware, header.source = self.on_hardware, self.source
            header.written = stored.written if stored else sorted(self._given.origin.written)
            paths = [path for path in header.overrides if path != _WINDOW]
            self._changed_paths = [path for path in paths if path.split(".")[0] != "learning"]
            if stored is not None:
                trials = self.folder.read_trials()
                with located(source=self.folder.header_path):
                    provenance.check_resumable(stored, header)
                header.versions = stored.versions
                self.folder.repair_trials()
                for trial in trials:
                    self._tell(trial)
                self._write_best()
            self.folder.write_header(header)
            yield

    def read_trials(self) -> None:
        """Add the trials that another process has run in the folder."""
        for trial in self.folder.read_trials()[len(self.trials) :]:
            self._add(trial)

    def run_trials(self) -> Iterator[Trial]:
        """Run an open study to its budget, and yield each trial in order once it is on disk."""
        while (remaining := self.scenario.learning.budget - len(self.trials)) > 0:
            batch = [self._policy.to_parameters(vector) for vector in self._optimizer.ask()]
            if not batch:
                return
            pending = deque(
                PendingTrial(self.scenario, values, self._models, self._runner)
                for values in batch[:remaining]
            )
            while pending:
                scale = find_cost_scale(self.trials, self.source)
                trial, rollout = pending.popleft().finish(len(self.trials) + 1, scale)
                self.folder.append(trial, rollout)
                self._tell(trial)
                if self.best is trial:
                    self._write_best()
                yield trial

    def discard_last(self) -> Trial:
        """Discard and return the latest trial, so that `run_trials` proposes it again."""
        *kept, discarded = self.trials
        self.folder.discard(discarded)
        self.trials, self._best_index, self._optimizer = [], 0, self._create_optimizer()
        for trial in kept:
            self._tell(trial)
        self._write_best()
        return discarded

    def _set_up(self, scenario: LearningScenario) -> None:
        self.scenario, learning = scenario, scenario.learning
        check_scenario(override(scenario, IN_MUJOCO) if self.on_hardware else scenario)
        self.chosen: dict[str, Any] = {}
        if not learning.parameters and learning.budget > 1:
            headless = override(scenario, IN_MUJOCO if self.on_hardware else {_WINDOW: False})
            self.chosen = choose_parameters(scenario, run_episode(headless))
            self.scenario = override(scenario, self.chosen)
        self._policy = Policy(self.scenario)
        self._policy.check_start()
        if self.on_hardware and learning.robust.models:
            raise InputError("needs a simulator; set it to 0", key="learning.robust.models")
        self._models = list_models(self.scenario)
        self.source = read_source(self.scenario, self.folder)
        self._create_optimizer()  # Validates its settings.

    def _resume(self, stored: Header) -> None:
        with located(source=self.folder.header_path):
            resumption = provenance.plan_resume(stored, self._given)
        if resumption != self.resumption:  # Another learner has changed the folder meanwhile.
            self.resumption = resumption
            self._set_up(resumption.scenario)
        if resumption.kept:
            logging.getLogger(__name__).warning(
                "the scenario has changed since this study began, in %s. Using the stored one.",
                join_names(resumption.kept),
            )

    def _start_optimizer(self) -> None:
        """Fix the optimiser and the batch size in the scenario, so that they are stored."""
        if self.scenario.learning.optimizer is None:
            self.scenario = override(self.scenario, {_OPTIMIZER: self._suggest_optimizer()})
        learning = self.scenario.learning
        if isinstance(learning.optimizer, BatchSettings) and learning.optimizer.batch is None:
            workers = self._runner.count if isinstance(self._runner, Workers) else 1
            size = min(workers, math.ceil(learning.budget / _MIN_BATCHES))
            self.scenario = override(self.scenario, {_BATCH: size})
        self._optimizer = self._create_optimizer()

    def _suggest_optimizer(self) -> str:
        learning, dimension = self.scenario.learning, self._policy.space.dimension
        has_constraints = bool(learning.constraints)
        return suggest_optimizer(dimension, learning.budget, has_constraints=has_constraints)

    def _create_optimizer(self) -> Optimizer:
        learning = self.scenario.learning
        space, prior = self._policy.space, None
        if self.source is not None:
            space, prior = make_trust_region(learning.bootstrap, self.source, self._policy)
        settings = learning.optimizer or OPTIMIZERS.parse(self._suggest_optimizer())
        optimizer = OPTIMIZERS.create(settings, space, learning.seed)
        optimizer.prior = prior
        return optimizer

    def _add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self._best_index = find_best([self.best, trial]).number - 1

    def _tell(self, trial: Trial) -> None:
        self._add(trial)
        self._optimizer.tell(self._policy.to_vector(trial.parameters), trial.score)

    def _write_best(self) -> None:
        if self.trials and self.best.outcome != "aborted":
            # With the overrides, the file and the scenario's own are enough to repeat the trial.
            scenario = override(self.scenario, self.best.parameters)
            values = select_parameters(scenario, [*self._changed_paths, *self.best.parameters])
            text = format_parameter_file(values)
            text = text if self.best.feasible else _NOT_FEASIBLE + text
            write_atomically(self.folder.best_path, text.encode())
        else:
            self.folder.best_path.unlink(missing_ok=True)


def learn(
    scenario: Scenario,
    folder: str | Path,
    *,
    resume: bool = False,
    runner: Runner = run_episode,
    on_trial: Callable[[Trial], object] = lambda trial: None,
) -> Study:
    """Run a study to its end, as `tcfm learn` does.

    Args:
        scenario: The original policy and, in its `learning` section, what to learn.
        folder: Where to store the study.
        resume: Whether to continue a study that is already in the folder.
        runner: Runs the episodes. By default, one after the other in this process.
        on_trial: Called with each new trial.
    """
    study = Study(scenario, folder)
    with study.open(resume=resume, runner=runner):
        for trial in study.run_trials():
            on_trial(trial)
    return study
