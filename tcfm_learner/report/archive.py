"""A stored study, as reports, replays and exports read it. They import no class that it names."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tcfm_learner.diagnosis import Diagnosis, explain
from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.report.stage import Stage
from tcfm_learner.rollouts import Rollout
from tcfm_learner.study import StudyFolder, Trial, find_best
from tcfm_learner.study.policy import make_space
from tcfm_learner.study.provenance import list_unimported_classes
from tcfm_learner.study.settings import ParameterSettings
from tcfm_learner.study.wording import name_first_trial
from wbc_controller.core import Array, InputError, Settings, located, validate
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.scenario import Scenario, override
from wbc_controller.simulation import SceneSettings


class _Sections(Settings):
    robot: RobotSettings
    start: StartSettings
    scene: SceneSettings
    tasks: dict[str, dict[str, Any]]
    parameters: dict[str, ParameterSettings]
    budget: int


class Take(NamedTuple):
    """An episode to show, with the point to follow in it.

    Attributes:
        title: Which trial it is, and its outcome.
        rollout: The episode.
        label: Name of that point.
        path: Where it went, in the world, m, shape (n, 3).
        plan: Where it should have gone, if anywhere.
    """

    title: str
    rollout: Rollout
    label: str
    path: Array
    plan: Array | None

    def find_sample(self, time: float) -> int:
        """Return the index of the latest sample at a time, s."""
        return max(int(np.searchsorted(self.rollout.time, time + 1e-9, side="right")) - 1, 0)


class Archive:
    """Reads a study that may still be running.

    Attributes:
        folder: Where it is.
        header: Its `study.json`.
        sections: The parts of its scenario that say what to draw.
        trials: Those that were finished at the last `refresh`.
    """

    def __init__(self, folder: StudyFolder) -> None:
        self.folder, self.header = folder, folder.read_header()
        scenario = self.header.scenario
        learning = scenario["learning"] if isinstance(scenario.get("learning"), dict) else {}
        with located("scenario", source=folder.header_path):
            given = {key: (scenario | learning).get(key) for key in _Sections.model_fields}
            self.sections = validate(_Sections, given)
        self.refresh()

    def refresh(self) -> None:
        """Read the trials again."""
        self.trials = self.folder.read_trials()

    @property
    def best(self) -> Trial:
        """The best trial."""
        if not self.trials:
            raise InputError("holds no finished trial yet", source=str(self.folder.path))
        return find_best(self.trials)

    @cached_property
    def model(self) -> RobotModel:
        """The robot, if its file is still as it was."""
        robot = self.sections.robot
        with located(source=self.folder.header_path):
            if robot.read_description().digest != self.header.digests["robot.urdf"]:
                raise InputError(f"{robot.urdf} has changed since the study began")
            return RobotModel(robot, self.sections.start)

    @cached_property
    def stage(self) -> Stage:
        """The robot and its scene, ready to draw."""
        return Stage(self.model, self.sections.scene)

    @cached_property
    def space(self) -> SearchSpace:
        """The box of the learned values."""
        return make_space(self.sections.parameters, self.trials[0].parameters)

    def choose(self, numbers: Sequence[int] = ()) -> list[Trial]:
        """Return some trials, by default the first and the best."""
        best, count = self.best, len(self.trials)
        for number in numbers:
            if not 1 <= number <= count:
                cause = f"got {number}; {self.folder.path} holds trials 1 to {count}"
                raise InputError(cause, source="--trial")
        return [self.trials[number - 1] for number in dict.fromkeys(numbers or (1, best.number))]

    def diagnose(self, trial: Trial, rollout: Rollout) -> Diagnosis:
        """Explain a trial. A class of the user's own has to be imported already."""
        document = {key: part for key, part in self.header.scenario.items() if key != "learning"}
        for path, name in list_unimported_classes(document).items():
            raise InputError(f"only `tcfm explain` imports {name}", key=path)
        self.model  # noqa: B018 (It refuses a robot that has changed.)
        return explain(override(validate(Scenario, document), trial.parameters), rollout)

    def read_take(self, trial: Trial) -> Take:
        """Read a trial's episode. Follow the centre of mass, unless a fixed base steers a frame."""
        rollout = self.folder.read_rollout(trial)
        if rollout is None:
            raise InputError(f"trial {trial.number} has no recording", source=str(self.folder.path))
        name = f"Trial {trial.number}"
        if trial.number == 1:
            name = name_first_trial(self.header.source).capitalize()
        elif trial.number == self.best.number:
            name = f"Learned, trial {trial.number}"
        return make_take(f"{name}: {trial.verdict}", rollout, self.sections.tasks)


def make_take(title: str, rollout: Rollout, tasks: dict[str, dict[str, Any]]) -> Take:
    """Choose the point to follow, given the scenario's `tasks` as plain data."""
    is_floating = rollout.configuration.shape[1] > len(rollout.joint_names)
    for name, record in rollout.tasks.items():
        kind = tasks.get(name, {}).get("type")
        if kind == "com":
            return Take(title, rollout, "centre of mass", rollout.com, record.reference)
        if kind in ("position", "pose") and not is_floating:
            return Take(
                title, rollout, f"task {name}", record.value[:, :3], record.reference[:, :3]
            )
    return Take(title, rollout, "centre of mass", rollout.com, None)


def find_main_axis(takes: Sequence[Take]) -> int:
    """Return 0 if the motions run mainly along x, and 1 if along y."""
    return int(np.argmax(sum(np.ptp(take.path[:, :2], axis=0) for take in takes)))
