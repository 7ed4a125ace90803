"""A scenario as flat, described parameters, and which of them a running node may change."""

import math
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, get_args

from pydantic.fields import FieldInfo

from wbc_controller.core import InputError, Settings, located
from wbc_controller.model import RobotModel
from wbc_controller.model.joints import LIMITS, match_joints
from wbc_controller.ros.parameters.files import UNSET
from wbc_controller.scenario import Scenario
from wbc_controller.scenario.loading import AnyScenario, override
from wbc_controller.scenario.paths import flatten, get_value
from wbc_controller.scenario.yaml_files import parse_yaml

_JOINTS = "robot.joints."
_OWNERS = {
    "tasks.*.trajectory.*": "servoing",
    "tasks.*.priority.*": "servoing",
    "taught.*": "servoing",
    "phases.*": "servoing",
    "servoing.*": "servoing",
    "tasks.*": "controller",
    "collisions.*": "controller",
    "contacts.*": "controller",
    "controller.*": "controller",
    "robot.*": "controller",
    "model.*": "controller",
    "guard.*": "guard",
    "hardware.yarp.*": "yarp_bridge",
    "hardware.*": "controller",
    "estimation.*": "estimator",
    "start.*": "simulator",
    "scene.*": "simulator",
    "simulation.*": "simulator",
    "*": "learner",
}


class Declaration(NamedTuple):
    """The metadata of one scenario value as a ROS parameter.

    Attributes:
        description: Its help, with its unit.
        lower: Its least value, or that of its entries. Infinite if there is none.
        upper: Its greatest value, or that of its entries. Infinite if there is none.
        is_numeric: Whether it holds numbers when it is set.
        is_optional: Whether it may be unset.
        is_live: Whether it may change while the robot runs.
        has_several_types: Whether its type may change, as from one gain to one for each axis.
    """

    description: str
    lower: float
    upper: float
    is_numeric: bool
    is_optional: bool
    is_live: bool
    has_several_types: bool


def find_owner(path: str) -> str:
    """Name the node that declares the parameter with this dotted path."""
    return next(owner for pattern, owner in _OWNERS.items() if fnmatchcase(path, pattern))


def list_sensing_nodes(scenario: Scenario, *, on_hardware: bool) -> list[str]:
    """Name the nodes that the scenario needs between the sensors and the controller."""
    has_estimator = scenario.needs_estimator(on_hardware=on_hardware)
    return ["estimator"] * has_estimator + ["obstacles"] * (scenario.cloud is not None)


def spell_out_joints(scenario: AnyScenario, model: RobotModel) -> AnyScenario:
    """Return the same scenario with each joint's values under its name, and no patterns."""
    joints = model.resolve_joints(scenario.robot.joints)
    robot = scenario.robot.model_copy(update={"joints": joints})
    return scenario.model_copy(update={"robot": robot})


def list_values(scenario: Scenario) -> dict[str, Any]:
    """Return every value by its path."""
    return flatten(scenario.model_dump())


def list_declarations(scenario: Scenario, model: RobotModel) -> dict[str, Declaration]:
    """Describe each parameter by path. Of `robot.joints`, only free joints' limits are included."""
    limits = {f"{_JOINTS}{joint}.{limit}" for joint in model.joint_names for limit in LIMITS}
    return {
        path: declaration
        for path, declaration in _walk(scenario, "", in_live_section=False)
        if path in limits or not path.startswith(_JOINTS)
    }


def read_values(scenario: Scenario, given: Mapping[str, Any]) -> dict[str, Any]:
    """Convert parameter values from ROS into scenario values.

    The ROS tools send as a string any value whose type they cannot infer, such as `1e-3` and `[0,
    0.5]`.
    """
    document, values = scenario.model_dump(), dict(given)
    for path, value in given.items():
        if value in (UNSET, "None"):  # `ros2 param load` spells YAML's null as Python does.
            values[path] = None
        elif isinstance(value, str) and not _holds_text(document, path):
            with located(path):
                values[path] = parse_yaml(value)
    return values


def change_live(
    scenario: AnyScenario,
    values: Mapping[str, Any],
    model: RobotModel,
    declarations: Mapping[str, Declaration],
) -> tuple[AnyScenario, dict[str, Any]]:
    """Return a spelt-out scenario with values changed, and the parameters that differ in it.

    Raises:
        InputError: If a value is bad, or one would change that cannot while the robot runs.
    """
    changed = override(scenario, _expand_patterns(values, model))
    if changed.robot.joints != scenario.robot.joints:
        changed = spell_out_joints(changed, model)
    before, after = list_values(scenario), list_values(changed)
    differences = {}
    for path in {**before, **after}:
        exists_in_both = path in before and path in after
        if exists_in_both and before[path] == after[path]:
            continue
        if not (exists_in_both and path in declarations and declarations[path].is_live):
            cause = "is read-only while the robot runs. Give it at launch, or in the scenario."
            raise InputError(cause, key=path)
        differences[path] = after[path]
    return changed, differences


def _expand_patterns(values: Mapping[str, Any], model: RobotModel) -> dict[str, Any]:
    """Turn a limit that is set for a pattern into one for each free joint that matches."""
    expanded: dict[str, Any] = {}
    for path, value in values.items():
        pattern, _, limit = path.removeprefix(_JOINTS).rpartition(".")
        if path.startswith(_JOINTS) and limit in LIMITS:
            with located(path):
                names = [model.joint_names[i] for i in match_joints([pattern], model.joint_names)]
            expanded |= {f"{_JOINTS}{name}.{limit}": value for name in names}
        else:
            expanded[path] = value
    return expanded


def _holds_text(document: Mapping[str, Any], path: str) -> bool:
    try:
        return isinstance(get_value(document, path), str)
    except InputError:
        return False


def _walk(
    settings: Settings, prefix: str, *, in_live_section: bool
) -> Iterator[tuple[str, Declaration]]:
    for key, field in type(settings).model_fields.items():
        extras: Any = field.json_schema_extra or {}
        is_marked = extras.get("live", False)
        for path, value in flatten({key: getattr(settings, key)}, prefix).items():
            if isinstance(value, Settings):
                yield from _walk(value, f"{path}.", in_live_section=is_marked or in_live_section)
                continue
            kinds = _find_kinds(field.annotation)
            if value is None and any(issubclass(kind, Settings) for kind in kinds):
                continue  # A section that is left out has no values to tune.
            is_live = is_marked or (in_live_section and str not in kinds)
            unit = f" Unit: {extras['unit']}." if extras.get("unit") else ""
            declaration = Declaration(
                f"{field.description or ''}{unit}",
                *_find_bounds(field),
                is_numeric=bool(kinds & {int, float}),
                is_optional=type(None) in kinds,
                is_live=is_live,
                has_several_types=len(kinds) > 1 or key in settings.list_per_axis_keys(),
            )
            yield path, declaration


def _find_kinds(annotation: Any) -> set[type]:
    """Return the classes of the values within an annotation, leaving out a mapping's keys."""
    arguments = get_args(annotation)
    if getattr(annotation, "__origin__", None) is dict:
        arguments = arguments[1:]
    if arguments:
        return {kind for argument in arguments for kind in _find_kinds(argument)}
    if isinstance(annotation, str):  # One choice of a Literal.
        return {str}
    return {annotation} if isinstance(annotation, type) else set()


def _find_bounds(field: FieldInfo) -> tuple[float, float]:
    def find(names: tuple[str, str], default: float) -> float:
        given = (getattr(rule, name, None) for rule in field.metadata for name in names)
        return next((bound for bound in given if bound is not None), default)

    return find(("ge", "gt"), -math.inf), find(("le", "lt"), math.inf)
