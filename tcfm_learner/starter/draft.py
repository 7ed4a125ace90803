"""Derive a starter scenario's gains and timing, and render it as commented YAML."""

import json
import math
import re
import textwrap
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pinocchio as pin

from tcfm_learner.starter.arm import EndEffector, Move
from tcfm_learner.starter.feet import Foot
from tcfm_learner.starter.stance import Configuration
from wbc_controller.core.files import PACKAGE_NAME, find_package
from wbc_controller.model import RobotModel
from wbc_controller.model.urdf.joints import PLACEHOLDER_EFFORT

_GRAVITY = 9.81
_PEAK_TO_MEAN_SPEED = 1.5
_SPEED_SHARE = 0.4
"""Peak joint speed in the first motion, as a fraction of the limit. Learning may raise it."""

_MAX_DURATION = 8.0
_MIN_TIME_CONSTANT = 0.003
"""Least time constant inertia / damping of a joint, s. The armature is raised to reach it."""


@dataclass
class Draft:
    """The contents of a starter scenario.

    Attributes:
        robot: The `robot` section's `urdf`, `xacro_arguments` and `interface`.
        model: The robot model.
        locked: Names of the joints to lock.
        start: The start configuration.
        length: Leg length or, on a fixed base, arm length, m. Gains and tolerances scale with it.
        height: CoM height at the start, m.
        is_above_floor: Whether a fixed-base robot stays above z = 0.
        feet: The contacts of a floating-base robot.
        are_feet_soft: Whether the contacts are weighted costs rather than hard constraints.
        end_effector: The end effector, if any.
        moves: The motion of each task: `com`, `hand` or, if there is neither, `posture`.
        speed: Factor on the motion's speed.
        unlimited: Joints whose effort limit is lifted.
        allowed: For each link that could not be cleared at the start, what it overlaps.
        energy_weight: Weight of the `energy` cost, scaled to be comparable with the `goal` cost.
    """

    robot: dict[str, Any]
    model: RobotModel
    locked: list[str]
    start: Configuration
    length: float
    height: float
    is_above_floor: bool
    feet: list[Foot]
    are_feet_soft: bool
    end_effector: EndEffector | None
    moves: dict[str, Move]
    speed: float = 1.0
    unlimited: tuple[str, ...] = ()
    allowed: dict[str, list[str]] = field(default_factory=dict)
    energy_weight: float = 1e-4

    @property
    def duration(self) -> float:
        """Motion time, s: 5 √(length / g), or longer if the joints' speed limits need it."""
        dq = sum(abs(move.dq) for move in self.moves.values())
        slowest = np.max(dq / self.model.joint_data.velocity)
        by_speed = _PEAK_TO_MEAN_SPEED * slowest / _SPEED_SHARE
        by_size = max(5 * math.sqrt(self.length / _GRAVITY), 0.8)
        return round(min(max(by_speed, by_size) / self.speed, _MAX_DURATION), 1)

    def render(self) -> str:
        """Return the scenario's text."""
        model, length = self.model, self.length
        default = np.clip(0.0, model.joint_data.lower, model.joint_data.upper)
        joints = zip(model.joint_names, self.start.positions, default, strict=True)
        omitted = {*model.mimics, *self.locked}
        positions = {n: q for n, q, q0 in joints if abs(q - q0) >= 5e-5 and n not in omitted}
        damping = model.joint_data.damping.max()
        environment = jinja2.Environment(
            undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
        )
        environment.filters |= {
            "yaml": _format,
            "rough": _format_estimate,
            "rpy": lambda pose: pin.rpy.matrixToRpy(pose.rotation),
            "wrap": _wrap,
        }
        template = resources.files(__package__).joinpath("scenario.jinja").read_text("utf-8")
        return environment.from_string(template).render(
            **vars(self),
            schema=(find_package(PACKAGE_NAME) / "config" / "scenario.schema.json").as_uri(),
            by_torque=model.interface == "effort",
            has_inertias=not model.description.has_placeholder_inertias,
            positions=positions,
            duration=self.duration,
            distances={name: float(np.linalg.norm(m.shift)) for name, m in self.moves.items()},
            contacts=dict(zip(_name_contacts(self.feet), self.feet, strict=True)),
            armature=max(1e-3 * model.mass * length**2, _MIN_TIME_CONSTANT * damping),
            com_stiffness=min(3 * _GRAVITY / max(self.height, 0.01), 200.0),
            torque_rate=max(5 * model.mass * _GRAVITY * length, 1000.0),
            no_limit=PLACEHOLDER_EFFORT,
        )


def _name_contacts(feet: list[Foot]) -> list[str]:
    names = [re.sub(r"\W", "_", foot.link, flags=re.ASCII) for foot in feet]
    if len(set(names)) == len(names) and all(name.isidentifier() for name in names):
        return names
    return [f"foot_{number}" for number in range(1, len(feet) + 1)]


def _format(value: Any) -> str:
    """Format a value as one line of YAML. Strings are quoted unless they are unambiguous."""
    if isinstance(value, str):
        is_plain = re.fullmatch(r"([A-Za-z_/]|\.\./)[\w./-]*", value, re.ASCII)
        is_keyword = value.lower() in ("null", "true", "false", "yes", "no", "on", "off")
        return value if is_plain and not is_keyword else json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_format(k)}: {_format(v)}" for k, v in value.items()) + "}"
    if np.ndim(value):
        return "[" + ", ".join(map(_format, value)) + "]"
    return repr(round(float(value), 4) + 0.0)  # Adding 0.0 turns -0.0 into 0.0.


def _format_estimate(number: float, digits: int = 1) -> str:
    """Format an estimate with few significant digits."""
    return f"{float(f'{number:.{digits}g}'):g}"


def _wrap(items: dict[str, Any] | list[str]) -> str:
    """Write a long collection over several lines, breaking only between its items."""
    parts = [_format({k: items[k]} if isinstance(items, dict) else [k])[1:-1] for k in items]
    opening, closing = "{}" if isinstance(items, dict) else "[]"
    if len(text := ", ".join(parts)) < 72:
        return opening + text + closing
    unbreakable = ", ".join(part.replace(" ", "\0") for part in parts)
    lines = textwrap.wrap(unbreakable, 92, break_long_words=False, break_on_hyphens=False)
    return "\n    ".join([opening, *lines]).replace("\0", " ") + f"\n  {closing}"
