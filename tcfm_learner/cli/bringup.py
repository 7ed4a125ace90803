"""`tcfm bringup`: start the ROS graph without `ros2 launch`."""

import re
import shlex
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.learn import plan_study, print_resume_command, print_study
from tcfm_learner.cli.output import print_result, say
from tcfm_learner.cli.run import print_stored_episode
from tcfm_learner.ros.graph import INTERRUPTED, Hardware, Scheduling, describe_graph
from tcfm_learner.ros.supervisor import supervise


def command(
    scenario: options.ScenarioArgument,
    once: Annotated[bool, typer.Option("--once", help="Run one episode, as `run` does.")] = False,
    learn: Annotated[bool, typer.Option("--learn", help="Run a study, as `learn` does.")] = False,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Run in real time. Default: lock step.")
    ] = False,
    hardware: Annotated[
        bool, typer.Option("--hardware", help="Control a real robot. See docs/how-to/hardware.md.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Compute commands, but send nothing.")
    ] = False,
    activate: Annotated[
        bool, typer.Option("--activate", help="Send commands once pre-flight passes.")
    ] = False,
    yarp: Annotated[bool, typer.Option("--yarp", help="Connect through the YARP bridge.")] = False,
    priority: Annotated[
        int, typer.Option(metavar="N", help="The controller's real-time priority, 1 to 98.")
    ] = 0,
    cpus: Annotated[
        str, typer.Option(metavar="LIST", help="Pin the controller to these cores, as in 2,3.")
    ] = "",
    lock_memory: Annotated[
        bool, typer.Option("--lock-memory", help="Lock the control nodes' memory in RAM.")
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
    from wbc_controller.ros.parameters.declarations import list_sensing_nodes
    from wbc_controller.scenario import find_scenario, written_in

    for_study = {"budget": budget, "seed": seed, "robust": robust, "bootstrap": bootstrap}
    _refuse({"optimizer": optimizer, **for_study, "resume": resume}, "goes with --learn", learn)
    _refuse({"out": out}, "goes with --once or --learn", once or learn)
    _refuse({"once": once}, "give --once or --learn, not both", not learn)
    for_robot = {"dry-run": dry_run, "activate": activate, "yarp": yarp}
    _refuse(for_robot, "goes with --hardware", hardware)
    for_simulation = {"simulator": simulator, "window": window}
    _refuse(
        {"once": once, **for_simulation}, "is for a simulation, not for --hardware", not hardware
    )
    _refuse({"learn": learn}, "needs a robot that moves, so not --dry-run", not dry_run)
    options.check_namespace(namespace)
    scheduling = _read_scheduling(priority, cpus, lock_memory=lock_memory)
    path = find_scenario(scenario)
    overrides = options.collect_overrides(params, assignments, **for_simulation, **for_study)
    with tempfile.TemporaryDirectory() as scratch:
        target = out
        if not learn:
            overrides, target = overrides | ONE_EPISODE, out or Path(scratch)
        study, overrides = plan_study(
            path, overrides, optimizer, target, resume=resume, on_hardware=hardware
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
            lines = [shlex.join(["python3", "-m", n.module, *n.make_arguments()]) for n in nodes]
            print_result({"nodes": [n._asdict() for n in nodes]}, "\n".join(lines), as_json=as_json)
            return
        options.require_ros()
        status = supervise(nodes, say)
        if status == INTERRUPTED and not (once or learn):
            return  # Ctrl-C is the normal way to end.
        study.read_trials()
        # On hardware the nodes keep running after the study, until they are interrupted.
        is_finished = hardware and len(study.trials) >= study.scenario.learning.budget
        if status and not (status == INTERRUPTED and is_finished):
            if learn:
                flags = [f"--{n}" for n, is_on in (("hardware", hardware), ("yarp", yarp)) if is_on]
                print_resume_command(study, ["bringup", scenario, "--learn", *flags])
            raise typer.Exit(status)
        if learn:
            print_study(study, scenario, as_json=as_json)
        else:
            print_stored_episode(study, as_json=as_json)


def _refuse(flags: dict[str, Any], cause: str, are_allowed: bool) -> None:
    for name, value in flags.items():
        if options.is_given(value) and not are_allowed:
            options.refuse(f"--{name}", cause)


def _read_scheduling(priority: int, cpus: str, *, lock_memory: bool) -> Scheduling:
    from wbc_controller.ros.scheduling import MAX_PRIORITY, check_cpus, check_priority

    words = re.findall(r"[^\s,\[\]]+", cpus)
    cores: list[Any] = [int(word) if word.isdecimal() else word for word in words]
    check_priority(priority, MAX_PRIORITY - 1)  # The guard runs one priority higher.
    check_cpus(cores)
    return Scheduling(priority, tuple(cores), lock_memory)
