"""A colcon install, driven by the real `ros2` command. It runs wherever those tools are present."""

import pytest

pytest.importorskip("launch_ros", reason="launch_ros is absent: source a full ROS 2 installation")

import json
import os
import re
import shutil
from pathlib import Path

import yaml
from ament_index_python import get_packages_with_prefixes
from helpers import STANDING_UP, needs_gazebo
from ros_helpers import PATIENCE, StandInRobot, build_workspace, is_running
from tf2_msgs.msg import TFMessage

from wbc_controller.ros.parameters.files import format_parameter_file
from wbc_controller.ros.transport.topics import make_qos

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and shutil.which("colcon")), reason="needs `ros2` and `colcon`"
)


@pytest.fixture(scope="module")
def sourced(tmp_path_factory):
    return build_workspace(tmp_path_factory.mktemp("workspace"))


def run(probe, *command):
    process = probe.start(*command)
    process.child.wait(3 * PATIENCE)
    return process


def test_launch_arguments_are_described_and_bad_ones_start_nothing(sourced, probe):
    launch = [*sourced, "ros2", "launch", "wbc_tcfm"]
    for file in ("sim.launch.py", "learn.launch.py"):
        listing = run(probe, *launch, file, "--show-args").out
        for name in ("scenario", "simulator", "params", "namespace", "rviz", "realtime"):
            assert f"'{name}':" in listing
        assert "no description given" not in listing
    refused = run(probe, *launch, "sim.launch.py", "scenario:=arm_rech")
    assert refused.child.returncode != 0
    assert "Did you mean 'arm_reach'?" in refused.err
    assert "process started" not in refused.out
    if "rviz2" not in get_packages_with_prefixes():
        assert "rviz2 is not installed" in run(probe, *launch, "sim.launch.py", "rviz:=true").out


def test_launch_hands_real_time_wishes_to_the_controller(sourced, probe, slider):
    core = max(os.sched_getaffinity(0))
    wishes = ["priority:=7", f"cpus:={core}", "lock_memory:=true"]
    common = [f"scenario:={slider}", f"namespace:={probe.namespace}"]
    graph = probe.start(*sourced, "ros2", "launch", "wbc_tcfm", "sim.launch.py", *common, *wishes)
    probe.await_mode("servoing", "holding")  # The motion has ended.
    assert [probe.get("controller", name) for name in ("priority", "lock_memory")] == [7, True]
    controller = int(re.search(r"controller-\d+\]: process started with pid \[(\d+)", graph.out)[1])
    assert os.sched_getaffinity(controller) == {core}
    graph.press_ctrl_c()


def test_learn_then_launch_tune_and_save(sourced, probe, slider, tcfm):
    launch = [*sourced, "ros2", "launch", "wbc_tcfm"]
    common = [f"scenario:={slider}", f"namespace:={probe.namespace}"]
    study = run(
        probe, *launch, "learn.launch.py", *common, "optimizer:=cmaes", "budget:=4", "out:=s"
    )
    assert study.child.returncode == 0, study.out
    trials = [json.loads(line) for line in Path("s/trials.jsonl").read_text().splitlines()]
    assert (
        trials == tcfm("learn", slider, "--optimizer=cmaes", "--budget=4", "--json").json["trials"]
    )
    ((waypoint, best),) = yaml.safe_load(Path("s/best.yaml").read_text())["/**"][
        "ros__parameters"
    ].items()
    assert best != [0.55]

    graph = probe.start(*launch, "sim.launch.py", *common, "params:=s/best.yaml")
    probe.await_mode("servoing", "holding")  # The motion has ended.
    assert probe.get("servoing", waypoint) == best
    controller, servoing = (f"{probe.namespace}/{name}" for name in ("controller", "servoing"))

    def ros2(*words):
        for _ in range(3):  # Discovery now and then takes longer than the command waits.
            process = run(probe, *sourced, "ros2", *words, "--no-daemon", "--spin-time", 3)
            if "Node not found" not in process.err:
                break
        assert "Traceback" not in process.err
        return process.out + process.err

    assert "successful" in ros2("param", "set", servoing, waypoint, "[0.4]")
    assert "failed" not in ros2("param", "load", servoing, "s/best.yaml")
    assert probe.get("servoing", waypoint) == best
    assert "successful" in ros2("param", "set", controller, "tasks.lift.kp", "70")
    assert "greater than or equal to 0" in ros2("param", "set", controller, "tasks.lift.kp", "-1")
    Path("tuned.yaml").write_text(ros2("param", "dump", controller))
    loading = ros2("param", "load", controller, "tuned.yaml")
    assert ("tasks.lift.kp successful" in loading, "failed" in loading) == (True, False)
    costs = [
        tcfm("run", slider, option, "--json").json["cost"]
        for option in ("--params=tuned.yaml", "--set=tasks.lift.kp=70")
    ]
    assert costs[0] == costs[1]

    assert "successful" in ros2("lifecycle", "set", controller, "deactivate")
    assert ros2("lifecycle", "get", controller).startswith("inactive")
    assert "stopping" in ros2("topic", "echo", "--once", "/diagnostics")
    (lift,) = probe.receive(TFMessage, "tf").transforms
    (root,) = probe.receive(
        TFMessage, "tf_static", qos=make_qos(1, transient_local=True)
    ).transforms
    assert [root.header.frame_id, lift.header.frame_id, lift.child_frame_id] == [
        "world",
        "rail",
        "carriage",
    ]

    pids = [int(pid) for pid in re.findall(r"started with pid \[(\d+)\]", graph.out)]
    graph.press_ctrl_c()
    assert (len(pids), any(map(is_running, pids))) == (5, False)
    assert "process has died" not in graph.out


@needs_gazebo
def test_in_gazebo_the_straight_line_falls_and_a_study_ends_standing(sourced, probe):
    options = ["simulator:=gazebo", "budget:=2", "out:=s", f"namespace:={probe.namespace}"]
    study = run(probe, *sourced, "ros2", "launch", "wbc_tcfm", "learn.launch.py", *options)
    assert study.child.returncode == 0, study.out
    lines = (probe.folder / "s" / "trials.jsonl").read_text().splitlines()
    assert [json.loads(line)["outcome"] for line in lines] == ["fell", "success"]


def test_the_hardware_launch_takes_the_icub_from_its_preflight_check_to_standing(sourced, probe):
    changes = {"controller.period": 0.01, "guard.timeout": 1.0, **STANDING_UP}
    (probe.folder / "lab.yaml").write_text(format_parameter_file(changes))
    robot = StandInRobot(probe, "icub_sit_to_stand_imperfect", changes)
    options = ["scenario:=icub_sit_to_stand", "params:=lab.yaml", f"namespace:={probe.namespace}"]
    graph = probe.start(*sourced, "ros2", "launch", "wbc_tcfm", "hardware.launch.py", *options)
    probe.until(lambda: "To command the robot" in graph.out)
    assert robot.truth["commands"] == 0
    command = re.search(r"To command the robot: (.*)", graph.out)[1].split()
    command += ["--no-daemon", "--spin-time", 3]  # Discovery may take longer on a busy machine.
    probe.until(lambda: "successful" in run(probe, *sourced, *command).out)
    probe.until(lambda: probe.call("servoing/start").success)
    probe.until(lambda: float(probe.status("servoing", "time_s") or 0) > 6)
    assert robot.truth["com"] == pytest.approx([0.02, 0.0, 0.547], abs=0.03)
    assert probe.status("guard", "mode") == "watching"
