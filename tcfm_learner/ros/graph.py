"""The one description of the graph, from which `tcfm bringup` and the launch files start it.

It imports the standard library alone, as `ros2 launch` may run on a Python without our packages.
"""

import json
import os
import signal
from collections.abc import Sequence
from typing import Any, NamedTuple

INTERRUPTED = 130
BAD_INPUT = 2

_MAX_RESTARTS = 3
_PRIORITY_OFFSETS = {"controller": 0, "estimator": 0, "guard": 1, "simulator": 1, "yarp_bridge": 1}
"""Real-time priorities relative to the controller's, so that it cannot starve the guard."""


class NodeSpec(NamedTuple):
    """How to start one node.

    Attributes:
        name: Of the node, and of its ROS executable.
        module: Its module, for `python -m`.
        namespace: Its ROS namespace.
        parameters: Its ROS parameters, by name.
    """

    name: str
    module: str
    namespace: str
    parameters: dict[str, Any]

    def make_arguments(self) -> list[str]:
        """Return its command line after the executable. JSON is YAML, which is what ROS reads."""
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for name, value in self.parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return arguments


class Scheduling(NamedTuple):
    """The real-time scheduling of the nodes on the control path.

    Attributes:
        priority: The controller's real-time priority, or 0.
        cpus: The controller's CPU affinity. The other nodes keep to the other cores, if any.
        lock_memory: Whether those nodes lock their pages in memory.
    """

    priority: int = 0
    cpus: tuple[int, ...] = ()
    lock_memory: bool = False

    def assign(self, node: str) -> dict[str, Any]:
        """Return a node's parameters."""
        others = sorted(os.sched_getaffinity(0) - set(self.cpus)) if self.cpus else []
        wanted: dict[str, Any] = {"cpus": list(self.cpus) if node == "controller" else others}
        if node in _PRIORITY_OFFSETS:
            priority = self.priority and self.priority + _PRIORITY_OFFSETS[node]
            wanted |= {"priority": priority, "lock_memory": self.lock_memory}
        return {key: value for key, value in wanted.items() if value}


class Hardware(NamedTuple):
    """A real robot, in the simulator's place.

    Attributes:
        dry_run: Whether to compute the commands without sending them.
        activate: Whether the controller takes command as soon as the pre-flight check passes.
        yarp: Whether the robot is reached through the YARP bridge.
    """

    dry_run: bool = False
    activate: bool = False
    yarp: bool = False


def describe_graph(
    scenario: str,
    overrides: dict[str, Any],
    *,
    namespace: str,
    realtime: bool,
    learner: dict[str, Any] | None,
    scheduling: Scheduling,
    hardware: Hardware | None = None,
    sensing: Sequence[str] = (),
) -> list[NodeSpec]:
    """List the nodes. With `learner` parameters a study runs; without, one open-ended episode."""
    common: dict[str, Any] = {"scenario": scenario, "lock_step": not realtime}
    if hardware is not None:
        common |= {"lock_step": False, "on_hardware": True, "dry_run": hardware.dry_run}
    if overrides:  # ROS takes no empty list.
        common["overrides"] = [
            f"{path}={json.dumps(value, ensure_ascii=False)}" for path, value in overrides.items()
        ]
    own: dict[str, dict[str, Any]] = {
        "simulator": {"speed": 1.0 if learner is None else 0.0},
        "guard": {},
        "controller": {"autostart": True},
        "servoing": {"autostart": learner is None},
        "monitor": {},
    }
    if hardware is not None:
        del own["simulator"]
        own["controller"]["autostart"] = hardware.activate or hardware.dry_run
        own["servoing"]["autostart"] = False
        own |= {"yarp_bridge": {}} if hardware.yarp else {}
    own |= {name: {} for name in sensing}
    for name in own:
        own[name] |= scheduling.assign(name)
    modules = {name: f"wbc_controller.nodes.{name}" for name in own}
    if learner is not None:
        own["learner"] = {"autostart": True, **learner}
        modules["learner"] = "tcfm_learner.nodes.learner"
    namespace = "/" + namespace.strip("/")
    return [NodeSpec(name, modules[name], namespace, common | own[name]) for name in own]


def is_on_hardware(nodes: list[NodeSpec]) -> bool:
    """Return whether a graph drives a real robot."""
    return any(node.parameters.get("on_hardware") for node in nodes)


class Reaction(NamedTuple):
    """What to do about a node that has ended.

    Attributes:
        message: What to tell the user, if anything.
        restart: The node to start in its place, if any.
        status: If the whole graph should end, with which exit status.
    """

    message: str
    restart: NodeSpec | None = None
    status: int | None = None


class ExitPolicy:
    """The restart policy of the graph.

    Only a simulated study has its nodes restarted, as it resets the robot before the next episode
    anyway. A real robot may drop if the graph ended, so only a failed pre-flight check ends it.
    """

    def __init__(self, nodes: list[NodeSpec]) -> None:
        self._is_study = any(node.name == "learner" for node in nodes)
        self._on_hardware = is_on_hardware(nodes)
        self._restarts_left = {node.name: _MAX_RESTARTS for node in nodes}

    def react(self, node: NodeSpec, status: int) -> Reaction:
        """Return the reaction to a node's exit status, which is negative for a fatal signal."""
        event = f"The {node.name} node ended with status {status}."
        if status < 0:
            event = f"The {node.name} node was killed by {signal.Signals(-status).name}."
        if self._on_hardware and (node.name, status) != ("controller", BAD_INPUT):
            return Reaction(f"{event} The others stay up. Support the robot before you end them.")
        was_killed = status < 0 or status == INTERRUPTED
        if status == BAD_INPUT or (node.name == "learner" and not was_killed):
            return Reaction(event if status else "", status=status)
        if not self._is_study:
            return Reaction(f"{event} The other nodes stay up.")
        if not self._restarts_left[node.name]:
            return Reaction(f"{event} That was once too often. Finished trials are kept.", status=1)
        self._restarts_left[node.name] -= 1
        if node.name == "learner":
            node = node._replace(parameters=node.parameters | {"resume": True})
        return Reaction(f"{event} Starting it again; no finished trial is lost.", restart=node)
