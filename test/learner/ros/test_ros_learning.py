"""Episodes and studies across the nodes, against the same ones in one process."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
import os
import signal
from contextlib import nullcontext

from diagnostic_msgs.msg import DiagnosticStatus
from helpers import Loop, needs_gazebo
from ros_helpers import PATIENCE, is_running
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from tcfm_learner.ros.listener import Interruption, Listener
from wbc_controller import load_scenario
from wbc_controller.ros.transport.commands import CommandWriter
from wbc_controller.ros.transport.state_writer import StateWriter
from wbc_controller.ros.transport.topics import SECOND, make_header, make_qos
from wbc_controller.safety.labels import CONTROL
from wbc_controller.safety.run_mode import RunMode

pytestmark = pytest.mark.usefixtures("no_figures")

TIMINGS = {"wall_s": 0, "cycle_us": 0}


def finish(process):
    assert process.child.wait(3 * PATIENCE) == 0, process.err
    assert not any(map(is_running, process.pids.values()))
    return json.loads(process.out)


def test_an_episode_is_exactly_that_of_tcfm_run_with_wrenches_levels_priorities_and_margins(
    probe, tcfm
):
    changes = [
        "controller.period=0.005",
        "episode.time_limit=1",
        "tasks.load={type: wrench, contact: left_sole, axes: [x], kp: 0.2, weight: 1e-6}",
        "phases.loaded.when={type: normal_force, contacts: [left_sole], above: 170}",
        "phases.loaded.tasks.chest.activation=0",
        "tasks.posture.level=2",
        "tasks.right_hand.trajectory.type=gaussian_process",
        "tasks.right_hand.trajectory.variable_weight=true",
        "tasks.left_hand.trajectory.type=dmp",
        "tasks.com.trajectory.type=rbf",
        "tasks.left_hand.priority={values: [3, -3, 0], duration: 0.8}",
        "learning.constraints={balance: zmp, gentle: {type: torque, limit: 5}}",
        "description=déjà \\ \"vu\" 'x'",
    ]
    options = ["icub_balance", *(f"--set={change}" for change in changes), "--json"]
    bringup = probe.bringup(*options, "--once")
    expected = tcfm("run", *options).json
    result = finish(bringup)
    assert result | TIMINGS == expected | TIMINGS
    assert list(result["phases"]) == ["loaded"]
    assert 0 < result["cycle_us"]["p50"] <= result["cycle_us"]["p99"]


def test_an_imperfect_robot_is_estimated_and_judged_exactly_as_in_one_process(probe, tcfm):
    changes = ["episode.time_limit=0.6", "phases.leave_bench.when.above=0.3"]
    changes += ["phases.unload_bench.when.above=0.2"]
    changes += ["contacts.left_thigh.weight=null", "learning.optimizer=cmaes"]
    changes += ["episode.fall.risen={type: time, above: 0.5}"]
    options = ["icub_sit_to_stand_imperfect", *(f"--set={change}" for change in changes), "--json"]
    options += ["--budget=2", "--robust=1"]
    bringup = probe.bringup(*options, "--learn", "--out", "over ros")
    with probe.listening(MarkerArray, "markers") as arrays:
        probe.until(lambda: any(m.ns == "trials/fell" for a in arrays[-5:] for m in a.markers))
    expected = tcfm("learn", *options).json["trials"]
    assert finish(bringup)["trials"] == expected
    assert (probe.folder / "over ros" / "report.html").is_file()


@needs_gazebo
def test_a_study_in_gazebo_of_parameters_that_it_chooses_is_that_of_tcfm_learn(probe, tcfm, slider):
    options = [slider, "--simulator=gazebo", "--optimizer=cmaes", "--budget=2", "--json"]
    options += ["--set=learning.parameters={}", "--set=tasks.lift.trajectory.waypoints={}"]
    bringup = probe.bringup(*options, "--learn", "--out", "over ros")
    expected = tcfm("learn", *options).json["trials"]
    assert finish(bringup)["trials"] == expected
    assert "discarded" not in bringup.err


def test_kills_a_stop_and_hand_tuning_lose_no_trial_and_change_none(probe, tcfm, slider):
    changes = ["episode.time_limit=3", "controller.type=soft_priority", "learning.parameters={}"]
    changes += ["tasks.lift.priority={values: [2, 0], duration: 1}"]
    changes += ["learning.constraints.slow={type: speed, limit: 0.8}"]
    options = [slider, "--optimizer=cca", "--budget=7", *(f"--set={change}" for change in changes)]
    bringup = probe.bringup(*options, "--learn", "--json")

    def await_trial_under_way(finished):
        def is_under_way():
            is_moving = 0 < float(probe.status("servoing", "time_s") or 0) < 2
            return is_moving and int(probe.status("learner", "trials") or 0) >= finished

        probe.until(is_under_way)

    statuses = probe.node.create_publisher(
        DiagnosticStatus, "status", make_qos(1, transient_local=True)
    )
    outdated = probe.receive(DiagnosticStatus, "status", lambda status: status.name == "controller")
    next(pair for pair in outdated.values if pair.key == "mode").value = "stopping"
    await_trial_under_way(0)
    statuses.publish(outdated)  # Servoing gives up its motion, though no command was damped.
    await_trial_under_way(1)
    probe.node.destroy_publisher(statuses)
    assert probe.call("guard/stop").success
    probe.await_mode("learner", "paused")
    assert not probe.call("learner/start").success
    probe.until(lambda: probe.call("simulator/reset").success and probe.call("guard/reset").success)
    probe.until(lambda: probe.call("learner/start").success)
    await_trial_under_way(2)
    assert probe.set("controller", {"tasks.lift.kp": 30}).successful
    for finished, name in [(3, "controller"), (4, "simulator"), (5, "learner")]:
        await_trial_under_way(finished)
        os.kill(bringup.pids[name], signal.SIGKILL)

    result = finish(bringup)
    assert result["trials"] == tcfm("learn", *options, "--out", "direct", "--json").json["trials"]
    assert "The controller node was killed" in bringup.err
    assert "resuming after trial" in bringup.err


@pytest.mark.parametrize("lost", ["nothing", "state", "command"])
def test_in_lock_step_an_episode_with_a_lost_message_is_no_trial(probe, slider, lost):
    node, scenario = probe.node, load_scenario(slider)
    loop = Loop(scenario).run(0.06)
    node.scenario, node.model, node.run_mode = scenario, loop.model, RunMode.LOCK_STEP
    node.commands_topic = "effort_controller/commands"
    listener = Listener(node)
    states, commands = StateWriter(node, loop.model, []), CommandWriter(node)
    references = node.create_publisher(JointTrajectory, "references", 10)
    probe.until(lambda: listener.is_connected)
    listener.begin(scenario)
    for cycle, (state, command) in enumerate(zip(loop.states, loop.commands, strict=True)):
        stamp = 2 * SECOND + round(state.time * SECOND)
        if (cycle, lost) != (2, "state"):
            states.publish(state, stamp)
        references.publish(JointTrajectory(header=make_header(stamp)))
        if (cycle, lost) != (2, "command"):
            commands.publish(command.values, stamp, CONTROL)

    def is_heard_out():
        listener.catch_up(2 * SECOND)
        return listener.reader.stamp == stamp

    with nullcontext() if lost == "nothing" else pytest.raises(Interruption, match="missed"):
        probe.until(is_heard_out)


def test_stamps_of_a_robot_that_was_replaced_do_not_pass_for_later_ones(probe, slider):
    node, loop = probe.node, Loop(load_scenario(slider))
    node.scenario, node.model, node.run_mode = load_scenario(slider), loop.model, RunMode.LOCK_STEP
    listener, states = Listener(node), StateWriter(node, loop.model, [])

    def is_heard(stamp):
        states.publish(loop.model.start, stamp)
        return listener.latest_reset == stamp

    old, new = 50 * SECOND, 2 * SECOND
    probe.until(lambda: is_heard(old))
    assert listener.is_in_this_run(old)
    probe.until(lambda: is_heard(new))
    assert listener.is_in_this_run(new)
    assert not listener.is_in_this_run(old)


def test_a_learner_started_by_hand_waits_to_be_started_and_approved(probe, slider):
    common = {"scenario": str(slider), "lock_step": True}
    for name in ("simulator", "guard", "servoing"):
        probe.start_node(name, common)
    probe.start_node("controller", common | {"autostart": True})
    own = {"approve": True, "report": False, "out": "study", "learning.budget": 2}
    learner = probe.start_node("learner", common | own, package="tcfm_learner")
    assert probe.await_mode("learner", "paused") == "paused: call learner/start"
    assert not probe.call("learner/approve").success
    assert probe.call("learner/start").success
    probe.until(lambda: probe.status("learner") == "paused: call learner/approve")
    assert probe.status("servoing", "mode") == "idle"
    assert probe.call("learner/approve").success
    probe.until(lambda: probe.status("learner", "trials") == "1")
    assert learner.press_ctrl_c() == 130
    assert len((probe.folder / "study" / "trials.jsonl").read_text().splitlines()) == 1
    # SciPy prints the traceback of an interrupt that it swallows.
    assert "Traceback" not in learner.err or "Exception ignored" in learner.err
