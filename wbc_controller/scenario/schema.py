"""The scenario: one document that describes an experiment."""

import hashlib
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from wbc_controller.controllers import CONTROLLERS, AnyController, QpController
from wbc_controller.core import InputError, Name, Settings, quote, setting, unknown_name
from wbc_controller.core.files import resolve_location
from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.estimation import EstimationSettings
from wbc_controller.model import RobotSettings, StartSettings
from wbc_controller.model.collisions import CloudSettings, CollisionSettings
from wbc_controller.model.collisions.srdf import read_srdf
from wbc_controller.model.contacts import AnyContact
from wbc_controller.model.corrections import Corrections
from wbc_controller.model.grasps import GraspSettings
from wbc_controller.safety import GuardSettings
from wbc_controller.scenario.origin import Origin
from wbc_controller.scenario.paths import flatten
from wbc_controller.servoing import CONDITIONS, AnyCondition, PhaseSettings, ServoingSettings
from wbc_controller.servoing.conditions import (
    ConditionSettings,
    GoalErrorSettings,
    ObjectErrorSettings,
)
from wbc_controller.simulation import SceneSettings, SimulationSettings
from wbc_controller.tasks import TASKS, AnyTask
from wbc_controller.tasks.impedance import ImpedanceSettings
from wbc_controller.tasks.repulsive import RepulsiveSettings
from wbc_controller.trajectories.taught import TaughtSettings
from wbc_controller.trajectories.taught.model import read_model_text

SCENARIO_VERSION = 2

_FORMAT_1_COLLISIONS = {"clearance": None, "neighbours": 2}
_FORMAT_1_CONTROLLER = {"on_collision": "ignore"}
"""The defaults that format 2 changed."""


class EpisodeSettings(Settings):
    """When an episode ends, and with which outcome."""

    time_limit: float = setting(
        "Time at which the episode times out.", 10.0, unit="s", gt=0, le=3600
    )
    planned_time_factor: float | None = setting(
        "In the last phase, the episode also times out at this multiple of the trajectories' "
        "planned duration, plus the longest `hold` of `success`.",
        None,
        ge=1,
    )
    success: dict[Name, AnyCondition] = setting(
        "The episode succeeds once all of these conditions hold in the last phase. With none, it "
        "succeeds by lasting until the timeout.",
        {},
    )
    fall: dict[Name, AnyCondition] = setting("Any of these conditions counts as a fall.", {})


class Scenario(Settings):
    """An experiment: the robot, its scene, its tasks, its controller, and what to learn."""

    version: int = setting(
        "Version of this format. In 2, the links are solid, avoid each other, and must not touch.",
        1,
    )
    description: str = setting("One line for `tcfm list` and the report.", "")
    robot: RobotSettings = setting("The robot.")
    model: Corrections = setting(
        "What only the controller knows of the robot, such as a payload.", Corrections(), live=True
    )
    start: StartSettings = setting("The start pose.", StartSettings())
    scene: SceneSettings = setting("Gravity, floor, objects and external forces.", SceneSettings())
    contacts: dict[Name, AnyContact] = setting("Contacts with the environment, by name.", {})
    grasps: dict[Name, GraspSettings] = setting("Hands that can take an object, by name.", {})
    collisions: CollisionSettings | None = setting(
        "Collision avoidance. Format 2 has it by default, and `null` turns it off.", None
    )
    tasks: dict[Name, AnyTask] = setting("The tasks, by name.", min_length=1)
    taught: dict[Name, TaughtSettings] = setting(
        "Models learned from demonstration, by name.", {}, live=True
    )
    phases: dict[Name, PhaseSettings] = setting("Phases of the motion, by name.", {}, live=True)
    episode: EpisodeSettings = setting("What counts as success.", EpisodeSettings())
    controller: AnyController = setting("The control law.", {})
    guard: GuardSettings = setting("Safety checks that stop control.", GuardSettings(), live=True)
    servoing: ServoingSettings = setting("Reference generation.", ServoingSettings())
    simulation: SimulationSettings = setting("The simulated robot.", SimulationSettings())
    hardware: HardwareSettings = setting("The real robot.", HardwareSettings())
    estimation: EstimationSettings = setting("Sensors for state estimation.", EstimationSettings())
    # Kept as it is written, and never read here. The learner's subclass gives it a schema.
    learning: Any = setting("What to learn, and how.", {})

    _origin: Origin | None = PrivateAttr(None)

    @property
    def origin(self) -> Origin:
        """Where the values came from. Without a file, every value that was set is the user's."""
        if self._origin is not None:
            return self._origin
        return Origin(written=frozenset(flatten(self.model_dump(exclude_unset=True))))

    def with_origin(self, origin: Origin) -> Self:
        """Record the origin of a newly validated scenario, and return the scenario."""
        self._origin = origin
        return self

    @property
    def has_solid_body(self) -> bool:
        """Whether the links collide in simulation, and an undeclared touch is a violation."""
        return self.version >= 2

    @property
    def has_qp(self) -> bool:
        """Whether the control law solves a QP, and so can keep a clearance."""
        return issubclass(CONTROLLERS.find(self.controller.type), QpController)

    @property
    def cycles_per_reference(self) -> int:
        """Number of control cycles from one servoing step to the next."""
        return max(round(self.servoing.period / self.controller.period), 1)

    @property
    def state_timeout(self) -> float:
        """`guard.timeout`, s, but no less than three control periods."""
        return max(self.guard.timeout, 3 * self.controller.period)

    @property
    def cloud(self) -> CloudSettings | None:
        """The point cloud from which obstacles come, if there is one."""
        return self.collisions.cloud if self.collisions else None

    @property
    def cycles_per_cloud(self) -> int:
        """Number of control cycles from one simulated cloud to the next."""
        return max(round(self.cloud.period / self.controller.period), 1) if self.cloud else 1

    @property
    def moving_tasks(self) -> list[str]:
        """The tasks that have a trajectory, from the start or in some phase."""
        changes = [change for phase in self.phases.values() for change in phase.tasks.items()]
        in_phases = {name for name, change in changes if change.trajectory}
        return [name for name, task in self.tasks.items() if task.trajectory or name in in_phases]

    @property
    def goal_tasks(self) -> list[str]:
        """The tasks whose distance from their goal decides success, or starts a phase."""
        conditions = [*self.episode.success.values(), *(p.when for p in self.phases.values())]
        judged = {c.task for c in conditions if isinstance(c, GoalErrorSettings)}
        return [name for name in self.tasks if name in judged]

    @property
    def main_tasks(self) -> list[str]:
        """The moving tasks, goal tasks, highest-priority tasks, and any with a `tolerance`.

        The rest are secondary, and are expected to have errors. A posture task does not count as
        moving.
        """
        postures = {name for name, task in self.tasks.items() if task.type == "posture"}
        ranks = {
            name: (task.level, -task.peak_weight, name in postures)
            for name, task in self.tasks.items()
            if not isinstance(task, RepulsiveSettings)
        }
        wanted = {*self.moving_tasks} - postures | {*self.goal_tasks}
        return [
            name
            for name, rank in ranks.items()
            if name in wanted or rank == min(ranks.values()) or self.tasks[name].tolerance
        ]

    @property
    def reads_wrenches(self) -> bool:
        """Whether any task or condition needs the measured contact wrenches."""
        conditions = self._list_conditions().values()
        return any(TASKS.find(task.type).reads_wrenches for task in self.tasks.values()) or any(
            CONDITIONS.find(condition.type).reads_wrenches for condition in conditions
        )

    @property
    def wrist_sensors(self) -> dict[str, ImpedanceSettings]:
        """The admittance tasks, each of which has a wrist sensor, by name."""
        tasks = {} if self.robot.interface == "effort" else self.tasks
        return {name: task for name, task in tasks.items() if isinstance(task, ImpedanceSettings)}

    @property
    def hides_truth(self) -> bool:
        """Whether the controller gets noisy or estimated states in simulation, not true ones."""
        has_errors = self.simulation.imperfections.has_sensor_errors
        return has_errors or self.estimates_base(on_hardware=False)

    def compute_digests(self) -> dict[str, str]:
        """Return the SHA-256 of each file that the scenario refers to, by dotted path."""
        description = self.robot.read_description()
        digests = {"robot.urdf": description.digest}
        if self.has_solid_body and (srdf := read_srdf(self.robot.srdf, description)):
            digests["robot.srdf"] = hashlib.sha256("".join(srdf.text.split()).encode()).hexdigest()
        for name, settings in self.taught.items():
            text = read_model_text(resolve_location(settings.model))
            digests[f"taught.{name}.model"] = hashlib.sha256(text.encode()).hexdigest()
        return digests

    def estimates_base(self, *, on_hardware: bool) -> bool:
        """Return whether the floating base is estimated, on hardware or in simulation."""
        return self.robot.floating and (self.hardware if on_hardware else self.simulation).estimator

    def needs_estimator(self, *, on_hardware: bool) -> bool:
        """Return whether a base or contact wrenches have to be estimated from sensors."""
        has_force_sensors = on_hardware and bool(self.estimation.force_sensors)
        return has_force_sensors or self.estimates_base(on_hardware=on_hardware)

    def _list_conditions(self) -> dict[str, ConditionSettings]:
        conditions = {f"phases.{name}.when": phase.when for name, phase in self.phases.items()}
        for kind in ("success", "fall"):
            conditions |= {f"episode.{kind}.{n}": c for n, c in getattr(self.episode, kind).items()}
        return conditions

    @model_validator(mode="after")
    def _check_objects(self) -> Self:
        free = self.scene.free_objects
        for key, condition in self._list_conditions().items():
            if isinstance(condition, ObjectErrorSettings) and condition.object not in free:
                raise unknown_name(
                    "object with a mass", condition.object, free, key=f"{key}.object"
                )
        return self

    @model_validator(mode="after")
    def _check_support(self) -> Self:
        """Reject features that the chosen controller or simulator does not support."""
        interface, law = self.robot.interface, self.controller.type
        is_kinematic = interface != "effort"
        if CONTROLLERS.find(law).gives_velocities != is_kinematic:
            laws = [n for n, c in CONTROLLERS.members.items() if c.gives_velocities == is_kinematic]
            cause = f"{law} does not suit robot.interface, {interface}. Allowed: {', '.join(laws)}."
            raise InputError(cause, key="controller.type")
        if self.robot.loops and self.simulation.simulator != "mujoco":
            raise InputError("only mujoco simulates robot.loops", key="simulation.simulator")
        is_asked_for = self.collisions is not None and self.collisions.clearance is not None
        if is_asked_for and not (self.has_qp or self.has_solid_body):
            cause = f"needs a QP, which {law} is not. Take one, or an `avoidance` task instead."
            raise InputError(cause, key="collisions.clearance")
        return self

    @model_validator(mode="after")
    def _check_priorities(self) -> Self:
        limit = self.episode.time_limit
        for name, task in self.tasks.items():
            if task.priority is not None and task.priority.duration > limit:
                cause = f"got {task.priority.duration:g}, but episode.time_limit ends at {limit:g}"
                raise InputError(cause, key=f"tasks.{name}.priority.duration")
        return self

    @model_validator(mode="before")
    @classmethod
    def _apply_version(cls, given: Any) -> Any:
        """Fill in its defaults. It comes first, so a newer file is not blamed for unknown keys."""
        if not isinstance(given, dict):
            return given
        if (version := given.get("version", 1)) not in range(1, SCENARIO_VERSION + 1):
            cause = (
                f"got {quote(version)}; this release reads the versions 1 and {SCENARIO_VERSION}"
            )
            raise InputError(cause, key="version")
        if version > 1:
            return given | {"collisions": given.get("collisions", {})}
        law = given.get("controller", {})
        if isinstance(law := {"type": law} if isinstance(law, str) else law, dict):
            given = given | {"controller": _FORMAT_1_CONTROLLER | law}
        if isinstance(given.get("collisions"), dict):
            return given | {"collisions": _FORMAT_1_COLLISIONS | given["collisions"]}
        return given
