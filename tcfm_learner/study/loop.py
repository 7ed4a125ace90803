"""The learning loop: propose, roll out, score, store."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tcfm_learner.costs import ABORTED, Scorer
from tcfm_learner.optimizers import OPTIMIZERS
from tcfm_learner.rollouts import Rollout, Runner, RunnerError, run_episode
from tcfm_learner.rollouts.in_process import Episode
from tcfm_learner.study.folder import StudyFolder, write_atomically
from tcfm_learner.study.policy import Parameters, Policy
from tcfm_learner.study.provenance import check_resumable, make_header
from tcfm_learner.study.records import Trial
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.errors import InputError, located
from wbc_controller.scenario import Scenario, override
from wbc_controller.scenario.parameter_files import format_parameter_file, select_parameters


def check_scenario(scenario: LearningScenario) -> None:
    """Build all that a scenario describes, to find the faults that its schema cannot."""
    Episode(scenario)
    Scorer(scenario.learning.costs, scenario)
    Policy(scenario)


def find_best(trials: Sequence[Trial]) -> Trial:
    """Return the first of the best-ranked trials."""
    return min(trials, key=lambda trial: trial.score.rank)


class Study:
    """A series of trials that improves a scenario's learned values.

    Attributes:
        scenario: The original policy, and what to learn.
        folder: Where it is stored.
        trials: Those finished, in order.
    """

    def __init__(
        self, scenario: Scenario, folder: str | Path, runner: Runner = run_episode
    ) -> None:
        """Check the scenario. Nothing is written until `open`."""
        self.scenario = LearningScenario.extend(scenario)
        self.folder = StudyFolder(folder)
        self.trials: list[Trial] = []
        self._runner = runner
        self._changed_paths: list[str] = []
        check_scenario(self.scenario)
        learning = self.scenario.learning
        if not learning.parameters and learning.budget > 1:
            raise InputError(
                "names nothing to learn. For example: {tasks.NAME.kp: {lower: 10, upper: 100}}",
                key="learning.parameters",
            )
        self._policy = Policy(self.scenario)
        self._policy.check_start()
        self._optimizer = OPTIMIZERS.create(learning.optimizer, self._policy.space, learning.seed)

    @property
    def best(self) -> Trial:
        """The best trial so far."""
        return find_best(self.trials)

    @contextmanager
    def open(
        self,
        *,
        resume: bool = False,
        name: str = "study",
        overrides: Mapping[str, Any] | None = None,
    ) -> Iterator[None]:
        """Lock the folder, and start the study in it or take up its stored trials.

        Args:
            resume: Whether to go on with a study that is already there.
            name: Title for the report.
            overrides: What the command changed in the scenario's file, to apply on resuming.
        """
        header = make_header(self.scenario, name, overrides or {})
        self._changed_paths = [p for p in header.overrides if p.split(".")[0] != "learning"]
        with self.folder.lock():
            if resume and self.folder.holds_study():
                stored, trials = self.folder.read_header(), self.folder.read_trials()
                with located(source=self.folder.header_path):
                    check_resumable(stored, header)
                header.versions = stored.versions
                self.folder.repair_trials()
                for trial in trials:
                    self._take_in(trial)
                self._write_best()
            else:
                self.folder.refuse_to_overwrite()
            self.folder.write_header(header)
            yield

    def run_trials(self) -> Iterator[Trial]:
        """Run an open study to its budget, giving each trial once it is on disk."""
        while len(self.trials) < self.scenario.learning.budget:
            vector = self._optimizer.ask()
            if vector is None:
                return
            trial, rollout = self._try(self._policy.to_parameters(vector))
            self.folder.append(trial, rollout)
            self._take_in(trial)
            if self.best is trial:
                self._write_best()
            yield trial

    def _try(self, parameters: Parameters) -> tuple[Trial, Rollout | None]:
        identity: dict[str, Any] = {"number": len(self.trials) + 1, "parameters": parameters}
        try:
            scenario = override(self.scenario, parameters)
            rollout = self._runner(scenario)
            score, terms = Scorer(scenario.learning.costs, scenario).score(rollout)
        except RunnerError:
            raise
        except Exception as error:  # One bad trial must not cost the study.
            reason = f"{type(error).__name__}: {error}"
            return Trial(**identity, **ABORTED._asdict(), reason=reason), None
        if score.cost:
            score = score._replace(cost=score.cost / (self._find_cost_scale() or score.cost))
        trial = Trial(
            **identity,
            **score._asdict(),
            reason=rollout.summary.reason,
            cost_terms=terms,
            violations=rollout.summary.violations,
            qp_failures=rollout.summary.qp_failures,
            duration_s=rollout.summary.duration_s,
        )
        return trial, rollout

    def _find_cost_scale(self) -> float | None:
        """Return the original policy's cost or, if it has none, the first cost that there is."""
        return next((sum(trial.cost_terms.values()) for trial in self.trials if trial.cost), None)

    def _take_in(self, trial: Trial) -> None:
        self.trials.append(trial)
        self._optimizer.tell(self._policy.to_vector(trial.parameters), trial.score)

    def _write_best(self) -> None:
        if self.trials and self.best.outcome != "aborted":
            # With the overrides, the file and the scenario's own are enough to repeat the trial.
            scenario = override(self.scenario, self.best.parameters)
            values = select_parameters(scenario, [*self._changed_paths, *self.best.parameters])
            write_atomically(self.folder.best_path, format_parameter_file(values).encode())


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
        resume: Whether to go on with a study that is already there.
        runner: Runs one episode. By default, in simulation in this process.
        on_trial: Called with each new trial.
    """
    study = Study(scenario, folder, runner)
    with study.open(resume=resume):
        for trial in study.run_trials():
            on_trial(trial)
    return study
