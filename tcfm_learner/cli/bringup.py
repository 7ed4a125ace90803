"""`tcfm bringup`: the ROS graph, for those without `ros2 launch`."""

import re
import shlex
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.learn import give_study, plan_study, say_how_to_resume
from tcfm_learner.cli.output import give_result, say
from tcfm_learner.cli.run import give_stored_episode
from tcfm_learner.ros.graph import INTERRUPTED, Hardware, NodeSpec, Scheduling, describe_graph
from tcfm_learner.ros.supervisor import supervise
from wbc_controller.ros.parameters.declarations import list_sensing_nodes

if TYPE_CHECKING:
    from tcfm_learner.study import Study


def bringup(
    scenario: options.ScenarioArgument,
    once: Annotated[bool, typer.Option("--once", help="Run one episode, as `run` does.")] = False,
    learn: Annotated[bool, typer.Option("--learn", help="Run a study, as `learn` does.")] = False,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="The robot does not wait. Default: lock step.")
    ] = False,
    hardware: Annotated[
        bool, typer.Option("--hardware", help="Control a real robot. See docs/hardware.md.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Compute its torques, and send nothing.")
    ] = False,
    activate: Annotated[
        bool, typer.Option("--activate", help="Command it once the pre-flight check passes.")
    ] = False,
    yarp: Annotated[bool, typer.Option("--yarp", help="Reach it through the YARP bridge.")] = False,
    priority: Annotated[
        int, typer.Option(metavar="N", help="The controller's real-time priority, 1 to 98.")
    ] = 0,
    cpus: Annotated[
        str, typer.Option(metavar="LIST", help="Keep the controller on these cores, as in 2,3.")
    ] = "",
    lock_memory: Annotated[
        bool, typer.Option("--lock-memory", help="Keep the control path's pages in memory.")
    ] = False,
    namespace: options.NamespaceOption = "",
    assignments: options.SetOption = None,
    params: options.ParamsOption = None,
    simulator: options.SimulatorOption = None,
    window: options.WindowOption = False,
    optimizer: options.OptimizerOption = None,
    budget: options.BudgetOption = None,
    seed: options.SeedOption = None,
    robust: options.RobustOption = None,
    bootstrap: options.BootstrapOption = None,
    out: options.OutOption = None,
    resume: options.ResumeOption = False,
    describe: Annotated[
        bool, typer.Option("--describe", help="Print how each node is started, and start none.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Start the ROS 2 nodes: until interrupted, for an episode, or for a study."""
    from tcfm_learner.study.policy import check_live
    from tcfm_learner.study.request import ONE_EPISODE
    from wbc_controller.scenario import find_scenario, written_in

    for_study = {"optimizer": optimizer, "budget": budget, "seed": seed, "resume": resume}
    _refuse(for_study | {"robust": robust, "bootstrap": bootstrap}, "goes with --learn", learn)
    _refuse({"out": out}, "goes with --once or --learn", once or learn)
    _refuse({"once": once}, "give --once or --learn, not both", not learn)
    for_robot = {"dry-run": dry_run, "activate": activate, "yarp": yarp}
    _refuse(for_robot, "goes with --hardware", hardware)
    for_simulation = {"once": once, "simulator": simulator, "window": window}
    _refuse(for_simulation, "is for a simulation, not for --hardware", not hardware)
    _refuse({"learn": learn}, "needs a robot that moves, so not --dry-run", not dry_run)
    options.check_namespace(namespace)
    scheduling = _read_scheduling(priority, cpus, lock_memory=lock_memory)
    path = find_scenario(scenario)
    given = options.name_simulation(simulator, window=window)
    given |= options.name_learning(budget, seed, robust, bootstrap)
    overrides = options.collect_overrides(params, assignments, given)
    with tempfile.TemporaryDirectory() as scratch:
        if learn:
            study, overrides = plan_study(
                path, overrides, optimizer, out, resume=resume, on_hardware=hardware
            )
        else:
            overrides, out_or_scratch = overrides | ONE_EPISODE, out or Path(scratch)
            study, overrides = plan_study(
                path, overrides, None, out_or_scratch, on_hardware=hardware
            )
        with written_in(path, overrides):
            check_live(study.scenario)
        if not resume:
            study.folder.refuse_to_overwrite()
        if study.resumption and study.needs_stored_scenario:
            path, overrides = study.folder.header_path, study.resumption.changes
        folder = str(study.folder.path.absolute())
        learner = {"out": folder, "resume": resume, "report": learn or out is not None}
        nodes = describe_graph(
            str(path.absolute()),
            overrides,
            namespace=namespace,
            realtime=realtime,
            learner=learner if once or learn else None,
            scheduling=scheduling,
            hardware=Hardware(dry_run, activate, yarp) if hardware else None,
            sensing=list_sensing_nodes(study.scenario, on_hardware=hardware),
        )
        if describe:
            _give_description(nodes, as_json=as_json)
            return
        options.require_ros()
        status = supervise(nodes, say)
        if status == INTERRUPTED and not (once or learn):
            return  # That is how it is meant to end.
        again = [f"--{name}" for name, is_on in (("hardware", hardware), ("yarp", yarp)) if is_on]
        _give_outcome(study, scenario, again, status, learn=learn, as_json=as_json)


def _refuse(given: dict[str, Any], cause: str, are_allowed: bool) -> None:
    from wbc_controller.core import InputError

    for name, value in given.items():
        if value is not None and value is not False and not are_allowed:
            raise InputError(cause, source=f"--{name}")


def _read_scheduling(priority: int, cpus: str, *, lock_memory: bool) -> Scheduling:
    from wbc_controller.ros.scheduling import MAX_PRIORITY, check_cpus, check_priority

    words = re.findall(r"[^\s,\[\]]+", cpus)
    cores: list[Any] = [int(word) if word.isdecimal() else word for word in words]
    check_priority(priority, MAX_PRIORITY - 1)  # The guard gets one more.
    check_cpus(cores)
    return Scheduling(priority, tuple(cores), lock_memory)


def _give_description(nodes: list[NodeSpec], *, as_json: bool) -> None:
    lines = [shlex.join(["python3", "-m", node.module, *node.make_arguments()]) for node in nodes]
    give_result({"nodes": [node._asdict() for node in nodes]}, "\n".join(lines), as_json=as_json)


def _give_outcome(
    study: "Study", scenario: str, again: list[str], status: int, *, learn: bool, as_json: bool
) -> None:
    study.read_trials()
    # A real robot's graph outlasts its study, until it is interrupted.
    is_finished = study.on_hardware and len(study.trials) >= study.scenario.learning.budget
    if status and not (status == INTERRUPTED and is_finished):
        if learn:
            say_how_to_resume(study, ["bringup", scenario, "--learn", *again])
        raise typer.Exit(status)
    if learn:
        give_study(study, scenario, as_json=as_json)
    else:
        give_stored_episode(study, as_json=as_json)
