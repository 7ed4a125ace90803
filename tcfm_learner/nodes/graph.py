"""The one description of the graph, from which `tcfm bringup` and the launch files start it.

It imports the standard library alone, as `ros2 launch` may run on a Python without our packages.
"""

import json
import signal
from typing import Any, NamedTuple

INTERRUPTED = 130
BAD_INPUT = 2

_MAX_RESTARTS = 3


class NodeSpec(NamedTuple):
    """How to start one node.

    Attributes:
        name: Of the node, and of its ROS executable.
        module: What `python -m` runs it by.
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
    """What the nodes on the control path ask of the system.

    Attributes:
        priority: The controller's real-time priority, or 0.
        cpus: The cores that the controller stays on.
        lock_memory: Whether they keep their pages in memory.
    """

    priority: int = 0
    cpus: tuple[int, ...] = ()
    lock_memory: bool = False

    def assign(self) -> dict[str, dict[str, Any]]:
        """Return parameters by node. A controller that spins must not keep the guard waiting."""
        assigned: dict[str, dict[str, Any]] = {}
        for name, lead in {"controller": 0, "guard": 1, "simulator": 1}.items():
            wanted = {
                "priority": self.priority and self.priority + lead,
                "cpus": name == "controller" and list(self.cpus),
                "lock_memory": self.lock_memory,
            }
            assigned[name] = {key: value for key, value in wanted.items() if value}
        return assigned


def describe_graph(
    scenario: str,
    overrides: dict[str, Any],
    *,
    namespace: str,
    realtime: bool,
    learner: dict[str, Any] | None,
    scheduling: Scheduling,
) -> list[NodeSpec]:
    """List the nodes. With parameters for a `learner` it runs the episodes; else one runs on."""
    common: dict[str, Any] = {"scenario": scenario, "lock_step": not realtime}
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
    for name, parameters in scheduling.assign().items():
        own[name] |= parameters
    modules = {name: f"wbc_controller.nodes.{name}" for name in own}
    if learner is not None:
        own["learner"] = {"autostart": True, **learner}
        modules["learner"] = "tcfm_learner.nodes.learner"
    namespace = "/" + namespace.strip("/")
    return [NodeSpec(name, modules[name], namespace, common | own[name]) for name in own]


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
    """Keeps the graph up when a node dies.

    Only a study has its nodes restarted, as it resets the robot before the next episode anyway.
    """

    def __init__(self, nodes: list[NodeSpec]) -> None:
        is_study = any(node.name == "learner" for node in nodes)
        self._is_study = is_study
        self._restarts_left = {node.name: _MAX_RESTARTS for node in nodes}

    def react(self, node: NodeSpec, status: int) -> Reaction:
        """Decide, given its exit status, which is minus the signal's number if it was killed."""
        how = (
            f"was killed by {signal.Signals(-status).name}"
            if status < 0
            else f"ended with status {status}"
        )
        event = f"The {node.name} node {how}."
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
