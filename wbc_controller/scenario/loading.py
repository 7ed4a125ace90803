"""Load and validate scenarios, and override their values."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from wbc_controller.core import InputError, located, unknown_name, validate
from wbc_controller.scenario import documents
from wbc_controller.scenario.fault_sources import written_in
from wbc_controller.scenario.overrides import Source, find_source
from wbc_controller.scenario.paths import flatten, get_value, set_value
from wbc_controller.scenario.schema import Scenario

AnyScenario = TypeVar("AnyScenario", bound=Scenario)


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a scenario.

    Args:
        source: A YAML file, the name of a shipped scenario, or the folder of a study.
        overrides: Values to change, by dotted path, such as `{"tasks.com.kp": 70}`.

    Raises:
        InputError: With the file, the key and the cause.
    """
    return load_as(Scenario, source, overrides or {})


def load_as(
    schema: type[AnyScenario], source: str | Path, overrides: Mapping[str, Any]
) -> AnyScenario:
    """Do what `load_scenario` does, with a schema that extends `Scenario`."""
    path = documents.find_scenario(source)
    document = documents.read_document(path)
    with written_in(path):
        scenario = validate(schema, document).with_origin(documents.find_origin(path))
    try:
        return _apply(scenario, overrides)
    except InputError as error:
        _trace_to_overrides(error, scenario, overrides, path)
        raise


def override(scenario: AnyScenario, values: Mapping[str, Any]) -> AnyScenario:
    """Return a validated copy of a scenario, with values changed by dotted path.

    Changing a `type` keeps the keys that were given and drops the old type's defaults.
    """
    document = scenario.model_dump()
    given = flatten(scenario.model_dump(exclude_unset=True))
    if values.get("version", scenario.version) != scenario.version and not scenario.collisions:
        del document["collisions"]  # So that the new version's default applies.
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
    origin = replace(scenario.origin, written=scenario.origin.written.union(flatten(values)))
    return validate(type(scenario), document).with_origin(origin)


def _apply(scenario: AnyScenario, overrides: Mapping[str, Any]) -> AnyScenario:
    scenario = override(scenario, overrides)
    # A path among the overrides is relative to the working folder, as on any command line.
    anchored = override(scenario, documents.anchor_files(scenario.model_dump(), Path()))
    return anchored.with_origin(scenario.origin)


def _trace_to_overrides(
    error: InputError, scenario: Scenario, overrides: Mapping[str, Any], path: Path
) -> None:
    """Bisect for the override that causes each fault, which may be reported at another key."""
    items = list(overrides.items())

    @cache
    def list_faults(last: int) -> list[tuple[str, str]]:
        try:
            _apply(scenario, dict(items[: last + 1]))
        except InputError as found:
            return [(fault.key, fault.cause) for fault in (found, *found.others)]
        return []

    def find_override(fault: InputError) -> Source:
        earlier, sought = range(len(items) - 1), (fault.key, fault.cause)
        index = bisect_left(earlier, True, key=lambda last: sought in list_faults(last))
        return find_source(overrides, items[index][0] if items else "", path)

    error.blame(find_override)


def _drop_defaults(section: dict[str, Any], path: str, given: Sequence[str]) -> None:
    for key in list(section):
        if not any(f"{other}.".startswith(f"{path}.{key}.") for other in given):
            del section[key]


def _refuse_misspelt_entries(section: str, entries: Any, known: Mapping[str, Any]) -> None:
    """Setting `tasks.cmo.kp` makes a new task with no type; say what was probably meant."""
    for name, entry in entries.items() if isinstance(entries, dict) else ():
        if name not in known and isinstance(entry, dict) and not {"type", "when"} & set(entry):
            raise unknown_name("name", name, known, key=f"{section}.{name}")
