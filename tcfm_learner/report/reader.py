"""Read a stored study for reports, replays and exports, without importing users' classes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tcfm_learner.diagnosis import Diagnosis, explain
from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.report.meshes import SceneMeshes
from tcfm_learner.rollouts import Rollout
from tcfm_learner.study import StudyFolder, Trial, find_best
from tcfm_learner.study.messages import name_first_trial
from tcfm_learner.study.policy import make_space
from tcfm_learner.study.provenance import list_unimported_classes
from tcfm_learner.study.settings import ParameterSettings
from wbc_controller.core import Array, InputError, Settings, located, validate
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.scenario import Scenario, override
from wbc_controller.simulation import SceneSettings


class _Sections(Settings):
    robot: RobotSettings
    start: StartSettings
    scene: SceneSettings
    contacts: dict[str, dict[str, Any]]
    tasks: dict[str, dict[str, Any]]
    parameters: dict[str, ParameterSettings]
    budget: int


class EpisodeView(NamedTuple):
    """An episode to display, with the path of one tracked point.

    Attributes:
        title: The trial's name and outcome.
        rollout: The recorded episode.
        label: Name of the tracked point.
        path: Its measured positions in the world, m, shape (n, 3).
        plan: Its reference positions, in the same form, or None.
    """

    title: str
    rollout: Rollout
    label: str
    path: Array
    plan: Array | None

    def find_sample(self, time: float) -> int:
        """Return the index of the latest sample at a time, s."""
        return max(int(np.searchsorted(self.rollout.time, time + 1e-9, side="right")) - 1, 0)


class StudyReader:
    """Reader of a study folder. The study may still be running.

    Attributes:
        folder: The study folder.
        header: Contents of `study.json`.
        sections: The scenario sections that are needed for drawing.
        trials: The trials that had finished at the last `refresh`.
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
        """The robot model. Raises if the URDF has changed since the study began."""
        robot = self.sections.robot
        with located(source=self.folder.header_path):
            if robot.read_description().digest != self.header.digests["robot.urdf"]:
                raise InputError(f"{robot.urdf} has changed since the study began")
            return RobotModel(robot, self.sections.start)

    @cached_property
    def meshes(self) -> SceneMeshes:
        """The meshes of the robot and its scene."""
        return SceneMeshes(self.model, self.sections.scene, self.sections.contacts)

    @cached_property
    def space(self) -> SearchSpace:
        """The search space of the learned parameters."""
        return make_space(self.sections.parameters, self.trials[0].parameters)

    def choose(self, numbers: Sequence[int] = ()) -> list[Trial]:
        """Return the trials with these numbers, by default the first and the best."""
        best, count = self.best, len(self.trials)
        for number in numbers:
            if not 1 <= number <= count:
                cause = f"got {number}; {self.folder.path} holds trials 1 to {count}"
                raise InputError(cause, source="--trial")
        return [self.trials[number - 1] for number in dict.fromkeys(numbers or (1, best.number))]

    def diagnose(self, trial: Trial, rollout: Rollout) -> Diagnosis:
        """Diagnose a trial. Any user's class in the scenario must be imported already."""
        document = {key: part for key, part in self.header.scenario.items() if key != "learning"}
        for path, name in list_unimported_classes(document).items():
            raise InputError(f"only `tcfm explain` imports {name}", key=path)
        self.model  # noqa: B018 (Raises if the URDF has changed.)
        return explain(override(validate(Scenario, document), trial.parameters), rollout)

    def read_view(self, trial: Trial) -> EpisodeView:
        """Read a trial's recorded episode."""
        rollout = self.folder.read_rollout(trial)
        if rollout is None:
            raise InputError(f"trial {trial.number} has no recording", source=str(self.folder.path))
        name = f"Trial {trial.number}"
        if trial.number == 1:
            name = name_first_trial(self.header.source).capitalize()
        elif trial.number == self.best.number:
            name = f"Learned, trial {trial.number}"
        return make_view(f"{name}: {trial.verdict}", rollout, self.sections.tasks)


def make_view(title: str, rollout: Rollout, tasks: dict[str, dict[str, Any]]) -> EpisodeView:
    """Track the first CoM task or, on a fixed base, position or pose task. Default: the CoM.

    `tasks` is the scenario's section of that name, as plain data.
    """
    is_floating = rollout.configuration.shape[1] > len(rollout.joint_names)
    for name, record in rollout.tasks.items():
        kind = tasks.get(name, {}).get("type")
        if kind == "com":
            return EpisodeView(title, rollout, "centre of mass", rollout.com, record.reference)
        if kind in ("position", "pose", "impedance") and not is_floating:
            path, plan = record.value[:, :3], record.reference[:, :3]
            return EpisodeView(title, rollout, f"task {name}", path, plan)
    return EpisodeView(title, rollout, "centre of mass", rollout.com, None)


def find_main_axis(views: Sequence[EpisodeView]) -> int:
    """Return 0 if the motions run mainly along x, and 1 if along y."""
    return int(np.argmax(sum(np.ptp(view.path[:, :2], axis=0) for view in views)))
