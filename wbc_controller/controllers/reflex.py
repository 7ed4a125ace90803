"""Collision detection by a momentum observer, and the reflex that follows: stop, or give way."""

import math
from typing import Literal

import numpy as np

from wbc_controller.core import Array, Settings, kernel, setting
from wbc_controller.estimation import MomentumObserver
from wbc_controller.model import RobotModel, RobotState
from wbc_controller.outputs import EffortOutput, Output
from wbc_controller.tasks import ImpedanceTask, MotionTask, PostureTask, References, TaskSet

LEAST_STOP = 0.6
"""The reflex lasts at least this long after the last push, s."""

_BACK_OFF, _SLIDING_BACK_OFF = 0.02, 0.005
"""How far the joint that is pushed hardest retreats, rad or m."""

_SHORTEST_LEVER = 0.1
_YIELDING_SHARE = 0.5
"""A robot that gives way goes on doing so down to this fraction of the threshold."""

_NEAR, _SLOW = 0.25, 0.02
"""It goes on from references within this fraction of a task's tolerance, and this speed."""


class ReflexSettings(Settings):
    """What the controller does about a collision that nothing declares."""

    on_collision: Literal["auto", "stop", "give_way", "ignore"] = setting(
        "`stop` backs off and holds. `give_way` also yields while it is pushed. `auto` stops a "
        "fixed, torque-controlled robot that measures its torques and has no impedance task. "
        "Format 1's default is `ignore`.",
        "auto",
    )
    collision_force: float = setting(
        "A collision is an external torque on a joint above this force at the joint's full reach.",
        20.0,
        unit="N",
        gt=0,
        live=True,
    )
    collision_margin: float = setting(
        "Fraction of each joint's torque that is added to that threshold, for model errors.",
        0.2,
        ge=0,
        le=10,
        live=True,
    )


class Reflex:
    """Replaces the references by a hold once the robot has hit something.

    The hold goes through the QP, so limits and balance are kept. It ends once the references have
    come to rest where the robot is, as servoing's do when it hears of the collision.

    Attributes:
        settings: The thresholds. They may be replaced at any time.
        observer: The estimate of the external torques.
        collision: What was noticed, for as long as the robot is held. Else empty.
    """

    def __init__(self, settings: ReflexSettings, task_set: TaskSet, output: Output) -> None:
        self.settings, self._task_set, self._output = settings, task_set, output
        self._model = model = task_set.model
        self.observer, self._levers = MomentumObserver(model), _measure_reaches(model)
        self._back_off = np.where(model.actuators.is_sliding, _SLIDING_BACK_OFF, _BACK_OFF)
        self._rank(self.observer.external, self._levers)  # Compile or load its kernel.
        self.reset()

    @classmethod
    def choose(cls, settings: ReflexSettings, task_set: TaskSet, output: Output) -> "Reflex | None":
        """Return the reflex that `on_collision` asks for, if any."""
        is_compliant = any(isinstance(task, ImpedanceTask) for task in task_set.tasks.values())
        suits = isinstance(output, EffortOutput) and not (is_compliant or task_set.model.floating)
        if settings.on_collision == "ignore" or (settings.on_collision == "auto" and not suits):
            return None
        return cls(settings, task_set, output)

    def reset(self) -> None:
        """End any hold, and forget all earlier cycles."""
        self.collision, self._last_push = "", -math.inf
        self._held: References | None = None
        self.observer.reset()

    def adapt(self, references: References) -> References:
        """Observe the model's state, and return the references to follow."""
        torques = self._model.state.torques
        if torques is None and (torques := self._recall_command()) is None:
            return self._held or references
        if self._output.is_rising:  # Brakes or another controller may still hold the robot.
            self.observer.reset()
        external = self._remove_contacts(self.observer.update(torques))
        joint, excess = self._rank(external, torques)
        is_yielding = self._held is not None and self.settings.on_collision == "give_way"
        if excess > (_YIELDING_SHARE if is_yielding else 1.0):
            self._last_push = self._model.state.time
            if self._held is None or is_yielding:
                self.collision = self.collision or self._describe(joint, external)
                self._held = self._retreat(external, self._held or references)
        elif self._held is not None and self._may_go_on(references):
            self.collision, self._held = "", None
        return self._held or references

    def _recall_command(self) -> Array | None:
        if self.settings.on_collision == "auto" or not isinstance(self._output, EffortOutput):
            return None
        return self._output.last_torques

    def _remove_contacts(self, external: Array) -> Array:
        """Subtract what loads on the declared contacts, active or not, could explain."""
        if not (contacts := self._task_set.plant.contacts):
            return external
        jacobian = np.vstack([contact.compute_jacobian() for contact in contacts.values()])
        unexplained: Array = external - jacobian.T @ np.linalg.lstsq(jacobian.T, external)[0]
        return unexplained

    def _rank(self, external: Array, torques: Array) -> tuple[int, float]:
        force, margin = self.settings.collision_force, self.settings.collision_margin
        friction = self._model.joint_data.friction
        return _find_hardest_pushed(external, torques, self._levers, friction, force, margin)

    def _describe(self, joint: int, external: Array) -> str:
        model = self._model
        unit = "N" if model.actuators.is_sliding[joint] else "N m"
        torque = abs(external[model.joint_velocities][joint])
        return f"an external {torque:.3g} {unit} on {model.joint_names[joint]}"

    def _retreat(self, external: Array, latest: References) -> References:
        """Return references that hold a pose a little way along with the push."""
        model, state = self._model, self._model.state
        step = self._task_set.formulation.compute_response(external[None])[:, 0]
        step /= max(np.abs(step[model.joint_velocities] / self._back_off).max(), 1e-12)
        model.update(RobotState(state.time, model.integrate(state.configuration, step), 0 * step))
        held = self._task_set.make_holding_references(latest)
        model.update(state)
        return held

    def _may_go_on(self, references: References) -> bool:
        if self._model.state.time - self._last_push < LEAST_STOP:
            return False
        active = [
            (task, reference)
            for task, reference in zip(self._task_set.tasks.values(), references.tasks, strict=True)
            if isinstance(task, MotionTask) and reference.activation > 0
        ]
        main = [pair for pair in active if not isinstance(pair[0], PostureTask)] or active
        return all(np.abs(reference.velocity).max() < _SLOW for _, reference in active) and all(
            task.compute_distance(reference.value) < _NEAR * task.tolerance
            for task, reference in main
        )


def _measure_reaches(model: RobotModel) -> Array:
    """Return how far each joint's links reach from it, m, or 1 for a prismatic joint."""
    tree, reaches = model.tree, np.full(model.tree.njoints, 0.0)
    for frame in tree.frames:
        distance = np.linalg.norm(frame.placement.translation)
        reaches[frame.parentJoint] = max(reaches[frame.parentJoint], distance)
    for joint in range(tree.njoints - 1, 0, -1):
        through = reaches[joint] + np.linalg.norm(tree.jointPlacements[joint].translation)
        reaches[tree.parents[joint]] = max(reaches[tree.parents[joint]], through)
    levers = reaches[[tree.getJointId(name) for name in model.joint_names]]
    return np.where(model.actuators.is_sliding, 1.0, levers.clip(min=_SHORTEST_LEVER))


@kernel
def _find_hardest_pushed(
    external: Array, torques: Array, levers: Array, friction: Array, force: float, margin: float
) -> tuple[int, float]:
    """Return the joint with the greatest ratio of external torque to threshold, and that ratio."""
    hardest, greatest, first = 0, 0.0, len(external) - len(torques)
    for joint, torque in enumerate(torques):
        threshold = force * levers[joint] + margin * abs(torque) + friction[joint]
        excess = abs(external[first + joint]) / threshold
        if excess > greatest:
            hardest, greatest = joint, excess
    return hardest, greatest
