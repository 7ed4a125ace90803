"""Find, read and validate scenarios, and change values in them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from wbc_controller.errors import InputError, located, quote, unknown_name
from wbc_controller.files import PACKAGE_NAME, anchor_location, find_package
from wbc_controller.scenario.paths import flatten, get_value, set_value
from wbc_controller.scenario.schema import Scenario
from wbc_controller.scenario.yaml_files import read_yaml
from wbc_controller.settings import Settings

AnyScenario = TypeVar("AnyScenario", bound=Scenario)
AnySettings = TypeVar("AnySettings", bound=Settings)

MAX_ANCESTORS = 16


def list_scenarios() -> dict[str, Path]:
    """Return the shipped scenarios' files, by name."""
    folder = find_package(PACKAGE_NAME) / "config" / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_scenario(source: str | Path) -> Path:
    """Return the file that a path, or the name of a shipped scenario, stands for."""
    if os.path.isfile(source):
        return Path(source)
    shipped = list_scenarios()
    if str(source) not in shipped:
        error = unknown_name("scenario", str(source), shipped)
        error.cause += " There is no file at that path either."
        raise error
    return shipped[str(source)]


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a scenario.

    Args:
        source: A YAML file, or the name of a shipped scenario.
        overrides: Values to change, by dotted path, such as `{"tasks.com.kp": 70}`.

    Raises:
        InputError: With the file, the key and the cause.
    """
    return load_as(Scenario, source, overrides or {})


def load_as(
    schema: type[AnyScenario], source: str | Path, overrides: Mapping[str, Any]
) -> AnyScenario:
    """Do what `load_scenario` does, with a schema that extends `Scenario`."""
    path = find_scenario(source)
    document = _read_document(path)
    with located(source=path):
        scenario = validate(schema, document)
    with located(source=f"{path}, as overridden"):
        scenario = override(scenario, overrides)
        # A path among the overrides counts from the working folder, as on any command line.
        return override(scenario, {"robot.urdf": anchor_location(scenario.robot.urdf, Path())})


def override(scenario: AnyScenario, values: Mapping[str, Any]) -> AnyScenario:
    """Return a validated copy of a scenario, with values changed by dotted path.

    Changing a `type` keeps the keys that were given and drops the old type's defaults.
    """
    document = scenario.model_dump()
    given = flatten(scenario.model_dump(exclude_unset=True))
    for path, value in values.items():
        with located(path):
            if not all(path.split(".")):
                raise InputError("a path is keys joined by single dots, such as tasks.com.kp")
            set_value(document, path, value)
            holder, _, last = path.rpartition(".")
            if last == "type":
                _drop_defaults(get_value(document, holder), holder, [*given, *values])
    for section in ("tasks", "contacts", "phases"):
        _refuse_misspelt_entries(section, document.get(section), getattr(scenario, section))
    return validate(type(scenario), document)


def validate(schema: type[AnySettings], document: Any) -> AnySettings:
    """Validate a document, and report each of its faults with its key."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        first, *others = [_translate(details) for details in error.errors()]
        first.cause += "".join(f"\n  also {other}" for other in others[:9])
        raise first from None


def _read_document(path: Path, children: tuple[Path, ...] = ()) -> dict[str, Any]:
    """Read a file, laid over the one that it `extends`. Each one's URDF counts from its folder."""
    document = read_yaml(path)
    robot = document.get("robot")
    if isinstance(robot, dict) and isinstance(robot.get("urdf"), str):
        robot["urdf"] = anchor_location(robot["urdf"], path.parent)
    parent = document.pop("extends", None)
    if parent is None:
        return document
    children = (*children, path.resolve())
    with located("extends", source=path):
        if not isinstance(parent, str):
            raise InputError(f"should be a path or a scenario's name; got {quote(parent)}")
        beside = path.parent / os.path.expanduser(parent)
        parent_path = find_scenario(beside if os.path.isfile(beside) else parent)
        if parent_path.resolve() in children:
            raise InputError(f"goes round in a circle, back to {parent_path}")
        if len(children) > MAX_ANCESTORS:
            raise InputError(f"goes through more than the limit of {MAX_ANCESTORS} files")
    return _merge_keys(_read_document(parent_path, children), document)


def _merge_keys(inherited: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    return inherited | {key: _merge(inherited.get(key), value) for key, value in given.items()}


def _merge(inherited: Any, given: Any) -> Any:
    """Mappings merge, unless the new one is empty or of another `type`. All else is replaced."""
    if not (isinstance(inherited, dict) and isinstance(given, dict)):
        return given
    if not given or given.get("type", inherited.get("type")) != inherited.get("type"):
        return given
    return _merge_keys(inherited, given)


def _drop_defaults(section: dict[str, Any], path: str, given: Sequence[str]) -> None:
    for key in list(section):
        if not any(f"{other}.".startswith(f"{path}.{key}.") for other in given):
            del section[key]


def _refuse_misspelt_entries(section: str, entries: Any, known: Mapping[str, Any]) -> None:
    """Setting `tasks.cmo.kp` makes a new task with no type; say what was probably meant."""
    for name, entry in entries.items() if isinstance(entries, dict) else ():
        if name not in known and isinstance(entry, dict) and not {"type", "when"} & set(entry):
            raise unknown_name("name", name, known, key=f"{section}.{name}")


def _translate(details: ErrorDetails) -> InputError:
    keys = [str(key) for key in details["loc"] if key != "[key]"]
    context = details.get("ctx", {})
    if isinstance(context.get("error"), InputError):
        error = context["error"]
        return InputError(error.cause, key=".".join([*keys, error.key]).strip("."))
    if details["type"] == "missing":
        cause = "is required"
    elif details["type"] == "literal_error":
        allowed = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = unknown_name("value", details["input"], allowed).cause
    elif details["type"] in ("model_type", "dict_type"):
        cause = f"should be a mapping of `key: value`; got {quote(details['input'])}"
    else:
        cause = f"{details['msg'].removeprefix('Input ')}; got {quote(details['input'])}"
    return InputError(cause, key=".".join(keys))
