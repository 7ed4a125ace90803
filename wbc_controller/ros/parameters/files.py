"""ROS 2 parameter files, which hold a scenario's values under their dotted paths."""

import copy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from wbc_controller.core import InputError, located
from wbc_controller.scenario import Scenario
from wbc_controller.scenario.overrides import Overrides, Source
from wbc_controller.scenario.paths import flatten, get_value
from wbc_controller.scenario.yaml_files import find_lines, parse_yaml, read_yaml

_MARKER = "ros__parameters"

UNSET = "null"
"""Stands for None, which a ROS parameter cannot hold."""

_NODE_OPTIONS = frozenset(
    {"scenario", "overrides", "lock_step", "autostart", "speed", "fault_folder"}
    | {"on_hardware", "dry_run"}
    | {"priority", "cpus", "lock_memory"}
    | {"out", "resume", "approve", "report"}
    | {"use_sim_time", "start_type_description_service", "qos_overrides"}
)


def is_node_option(name: str) -> bool:
    """Return whether a parameter is a node's option, rather than a value of the scenario."""
    return name.partition(".")[0] in _NODE_OPTIONS


def select_parameters(scenario: Scenario, paths: Iterable[str]) -> dict[str, Any]:
    """Return the values at some paths. For an entry of a list, ROS needs the whole list."""
    document = scenario.model_dump()
    values = {}
    for path in paths:
        holder = path.rpartition(".")[0]
        whole = holder if isinstance(get_value(document, holder), list) else path
        values[whole] = get_value(document, whole)
    return values


def format_parameter_file(values: Mapping[str, Any]) -> str:
    """Return the text of a file that gives these values to every node."""
    copies = {path: copy.deepcopy(value) for path, value in values.items()}  # ROS reads no alias.
    return yaml.safe_dump({"/**": {_MARKER: copies}}, sort_keys=False)


def read_parameter_file(path: Path) -> Overrides:
    """Return the scenario values in a file by dotted path, whichever nodes it addresses."""
    document, lines, values = read_yaml(path), find_lines(path), Overrides()
    for key, value in flatten(document).items():
        line = lines.get(key, 0)
        _, marker, name = key.partition(f".{_MARKER}.")
        if not marker:
            cause = f"a parameter file holds its values under `/**:` and then `{_MARKER}:`"
            raise InputError(cause, key=key, source=str(path), line=line)
        if not is_node_option(name):
            values.add(name, None if value == UNSET else value, Source(str(path), line))
    return values


def add_assignments(values: Overrides, assignments: list[str], *, source: str) -> None:
    """Add values that are given as `PATH=VALUE`. The `source` is named in errors."""
    for assignment in assignments:
        path, _, text = (part.strip() for part in str(assignment).partition("="))
        with located(path, source=source):
            if not path or not text:
                raise InputError(f"expected PATH=VALUE, as in tasks.com.kp=70; got {assignment!r}")
            values.add(path, parse_yaml(text), Source(source))
