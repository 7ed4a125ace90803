"""The graph as a launch description.

`ros2 launch` runs on the system's Python, which need not have our dependencies. So this asks
`tcfm bringup --describe`, on the `python3` that the nodes will use, to check and describe it.
"""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from tcfm_learner.ros.graph import INTERRUPTED, ExitPolicy, NodeSpec

_PACKAGE = "wbc_tcfm"
_VALUES = {
    "params": "A parameter file to apply, such as a study's best.yaml.",
    "namespace": "Moves the whole graph.",
    "priority": "The controller's real-time priority, 1 to 98. Default: none.",
    "cpus": "Cores to keep the controller on, as in 2,3. Default: any.",
    "simulator": "mujoco or gazebo. Default: the scenario's.",
    "optimizer": "Such as bo, cbo, cca or cmaes. Default: the scenario's.",
    "budget": "Number of trials, the first included. Default: the scenario's.",
    "seed": "The same seed gives the same trials. Default: the scenario's.",
    "out": "Study folder. Default: a new one in studies/.",
    "bootstrap": "An earlier study's folder, to begin at its best trial and stay near it.",
    "robust": "On how many wrong models to run each trial as well. Default: the scenario's.",
}
_SWITCHES = {
    "rviz": "Whether to open rviz2.",
    "lock_memory": "Whether to keep the control path's pages in memory.",
    "realtime": "Whether the robot runs on the wall clock, instead of in lock step.",
    "window": "Whether to open Gazebo's window.",
    "resume": "Whether to go on with the study in `out`, or the latest one.",
    "learn": "Whether to run a study, in which you approve each trial.",
    "dry_run": "Whether to compute the torques and send nothing.",
    "activate": "Whether to command the robot as soon as the pre-flight check passes.",
    "yarp": "Whether to start the YARP bridge, for an iCub or an ergoCub.",
}
_COMMON = ("params", "namespace", "priority", "cpus", "lock_memory", "rviz")

SIMULATION = ("simulator", "window", "realtime")
STUDY = ("optimizer", "budget", "seed", "out", "bootstrap", "resume")
HARDWARE = ("dry_run", "activate", "yarp", "learn")


def describe_launch(
    default_scenario: str | None, arguments: Sequence[str], *fixed_options: str
) -> LaunchDescription:
    """Return a launch description. Its arguments are the `tcfm bringup` options of their names."""
    values = {name: text for name, text in _VALUES.items() if name in (*_COMMON, *arguments)}
    switches = {name: text for name, text in _SWITCHES.items() if name in (*_COMMON, *arguments)}

    def start(context: LaunchContext) -> list[Action]:
        given = context.launch_configurations
        options = [f"--{name}={given[name]}" for name in values if given[name]]
        chosen = [name for name in switches if given[name].lower() == "true"]
        options += [f"--{name.replace('_', '-')}" for name in chosen if name != "rviz"]
        has_rviz = "rviz" in chosen
        if has_rviz and "rviz2" not in get_packages_with_prefixes():
            # Launch would find that out only after starting the nodes, and leave them running.
            raise RuntimeError("rviz2 is not installed. Install it, or leave out rviz:=true.")
        nodes = _ask_for_nodes(given["scenario"], [*options, *fixed_options])
        policy = ExitPolicy(nodes)
        actions = [_make_node(node, policy, stays_up=has_rviz) for node in nodes]
        return [*actions, _make_rviz(nodes[0].namespace)] if has_rviz else actions

    def declare(name: str, text: str, default: str | None, **options: Any) -> Action:
        return DeclareLaunchArgument(name, description=text, default_value=default, **options)

    booleans = ["true", "false", "True", "False"]
    return LaunchDescription(
        [
            declare("scenario", "A YAML file, or a name from `tcfm list`.", default_scenario),
            *(declare(name, text, "") for name, text in values.items()),
            *(declare(name, text, "false", choices=booleans) for name, text in switches.items()),
            OpaqueFunction(function=start),
        ]
    )


def _ask_for_nodes(scenario: str, options: list[str]) -> list[NodeSpec]:
    command = ["python3", "-m", "tcfm_learner", "bringup", "--describe", "--json", *options]
    answer = subprocess.run([*command, "--", scenario], stdout=subprocess.PIPE, check=False)
    if answer.returncode:
        raise RuntimeError(
            "no node was started, for the reason above. For an option --NAME there, read NAME:="
        )
    return [NodeSpec(**node) for node in json.loads(answer.stdout)["nodes"]]


def _make_node(node: NodeSpec, policy: ExitPolicy, *, stays_up: bool) -> Action:
    def react(event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            was_learning = node.name == "learner" and event.returncode == INTERRUPTED
            return [LogInfo(msg="To go on, launch again with resume:=true")] if was_learning else []
        message, restart, status = policy.react(node, event.returncode)
        actions = [LogInfo(msg=message)] if message else []
        if restart is not None:
            actions.append(_make_node(restart, policy, stays_up=stays_up))
        elif status:
            actions.append(OpaqueFunction(function=_fail))
        elif status == 0 and not stays_up:
            actions.append(Shutdown(reason="the study is finished"))
        return actions

    return Node(
        package=_PACKAGE,
        executable=node.name,
        arguments=node.make_arguments(),
        output="screen",
        on_exit=react,
    )


def _fail(_: LaunchContext) -> None:
    """Only an exception gives `ros2 launch` an exit status other than 0."""
    raise RuntimeError("the graph cannot go on, for the reason above")


def _make_rviz(namespace: str) -> Action:
    configuration = Path(get_package_share_directory(_PACKAGE), "config", "rviz", "wbc_tcfm.rviz")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["--display-config", str(configuration)],
        remappings=[
            (name, f"monitor/{name.lstrip('/')}")  # A real robot has its own under the usual names.
            for name in ("/tf", "/tf_static", "robot_description")
        ],
    )
