"""Choose the numbers of a first scenario, and write them out with their reasons."""

import json
import math
import re
import textwrap
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pinocchio as pin

from tcfm_learner.starter.arm import Hand, Move
from tcfm_learner.starter.feet import Foot
from tcfm_learner.starter.stance import Pose
from wbc_controller.core.files import PACKAGE_NAME, find_package
from wbc_controller.model import RobotModel
from wbc_controller.model.urdf.joints import PLACEHOLDER_EFFORT

_GRAVITY = 9.81
_PEAK_TO_MEAN_SPEED = 1.5
_SPEED_SHARE = 0.4
"""Of a joint's speed limit, at most, in the first motion. The learner needs room to hurry."""

_MAX_DURATION = 8.0
_COASTING_TIME = 0.003
"""A joint whose damping stops it quicker than this, s, lacks the inertia of its gears."""


@dataclass
class Draft:
    """All that a starter scenario says.

    Attributes:
        robot: The `robot` section's `urdf` and `xacro_arguments`.
        model: The robot.
        locked: Names of the joints to lock.
        start: The start pose.
        length: Of a leg or, on a fixed base, of the arm, m. Gains and tolerances follow it.
        height: Of the centre of mass at the start, m.
        is_above_floor: Whether a fixed robot keeps above z = 0.
        feet: Where it stands, if its base is free.
        are_feet_soft: Whether they may yield.
        hand: The point that reaches, if any.
        moves: What `com`, `hand` or, for want of both, `posture` does.
        haste: Factor on its speed.
        unlimited: Joints whose effort limit is lifted.
        energy_weight: That makes effort count as much as lateness.
    """

    robot: dict[str, Any]
    model: RobotModel
    locked: list[str]
    start: Pose
    length: float
    height: float
    is_above_floor: bool
    feet: list[Foot]
    are_feet_soft: bool
    hand: Hand | None
    moves: dict[str, Move]
    haste: float = 1.0
    unlimited: tuple[str, ...] = ()
    energy_weight: float = 1e-4

    @property
    def duration(self) -> float:
        """Of the motion, s: some swings of a pendulum as long as the limb, or what speed allows."""
        turns = sum(abs(move.turns) for move in self.moves.values())
        slowest = np.max(turns / self.model.joint_data.velocity)
        by_speed = _PEAK_TO_MEAN_SPEED * slowest / _SPEED_SHARE
        by_size = max(5 * math.sqrt(self.length / _GRAVITY), 0.8)
        return round(min(max(by_speed, by_size) / self.haste, _MAX_DURATION), 1)

    def render(self) -> str:
        """Return the scenario's text."""
        model, length = self.model, self.length
        default = np.clip(0.0, model.joint_data.lower, model.joint_data.upper)
        positions = {
            name: position
            for name, position, unasked in zip(
                model.joint_names, self.start.positions, default, strict=True
            )
            if abs(position - unasked) >= 5e-5 and name not in [*model.mimics, *self.locked]
        }
        environment = jinja2.Environment(
            undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
        )
        environment.filters |= {"yaml": _format, "rough": _roughen, "rpy": _to_rpy, "wrap": _wrap}
        template = resources.files(__package__).joinpath("scenario.jinja").read_text("utf-8")
        return environment.from_string(template).render(
            **vars(self),
            schema=(find_package(PACKAGE_NAME) / "config" / "scenario.schema.json").as_uri(),
            positions=positions,
            duration=self.duration,
            distances={
                name: float(np.linalg.norm(move.shift)) for name, move in self.moves.items()
            },
            contacts=dict(zip(_name_contacts(self.feet), self.feet, strict=True)),
            armature=max(
                1e-3 * model.mass * length**2, _COASTING_TIME * model.joint_data.damping.max()
            ),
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
    """Write a value on one line. Users' text is quoted unless it can only be read as text."""
    if isinstance(value, str):
        is_plain = re.fullmatch(r"([A-Za-z_/]|\.\./)[\w./-]*", value, re.ASCII)
        is_keyword = value.lower() in ("null", "true", "false", "yes", "no", "on", "off")
        return value if is_plain and not is_keyword else json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_format(k)}: {_format(v)}" for k, v in value.items()) + "}"
    if np.ndim(value):
        return "[" + ", ".join(map(_format, value)) + "]"
    return repr(round(float(value), 4) + 0.0)  # The sum makes -0.0 plain.


def _roughen(number: float, digits: int = 1) -> str:
    """Write a guess with no more digits than it deserves."""
    return f"{float(f'{number:.{digits}g}'):g}"


def _to_rpy(pose: pin.SE3) -> Any:
    return pin.rpy.matrixToRpy(pose.rotation)


def _wrap(items: dict[str, Any] | list[str]) -> str:
    """Write a long collection over several lines, breaking only between its items."""
    is_mapping = isinstance(items, dict)
    parts = [_format({k: items[k]} if isinstance(items, dict) else [k])[1:-1] for k in items]
    opening, closing = "{}" if is_mapping else "[]"
    if len(text := ", ".join(parts)) < 72:
        return opening + text + closing
    unbreakable = ", ".join(part.replace(" ", "\0") for part in parts)
    lines = textwrap.wrap(unbreakable, 92, break_long_words=False, break_on_hyphens=False)
    return (
        opening + "".join(f"\n    {line}" for line in lines).replace("\0", " ") + f"\n  {closing}"
    )
