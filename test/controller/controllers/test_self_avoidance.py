"""Collision avoidance as the default: of format 2, and of the Python objects."""

import inside_goals
import numpy as np
import pytest
from hard_goals import describe_arm
from helpers import Loop
from toy_robots import load_pincer, make_fork, write_mesh, write_pincer

from tcfm_learner import run_episode
from wbc_controller import PostureTask, RobotState, VelocityController, load_robot, load_scenario

LAWS = [("effort", "torque_qp"), ("velocity", "velocity_qp"), ("position", "velocity_qp")]


def measure_gaps(loop):
    return loop.positions[:, 1] - loop.positions[:, 0] - 0.1


@pytest.mark.parametrize(("interface", "law"), LAWS)
def test_two_links_come_to_rest_at_the_default_clearance_without_a_jolt(tmp_path, interface, law):
    changes = {"robot.interface": interface, "controller.type": law}
    changes["tasks.move.kp"] = 100.0 if interface == "effort" else 10.0
    loop = Loop(load_pincer(tmp_path, changes)).run(2.5)
    assert measure_gaps(loop).min() > 0.009
    assert measure_gaps(loop)[-1] == pytest.approx(0.01, abs=2e-4)
    assert np.abs(loop.velocities[-50:]).max() < 1e-3
    assert np.abs(np.diff(loop.velocities, axis=0)).max() / 0.002 < 15


@pytest.mark.parametrize("time", [0.0, 0.2])
def test_a_heavy_arm_that_is_given_a_step_brakes_in_time_for_its_torque_rate_limit(time):
    step = {"trajectory": {"type": "set_point", "relative": True, "goal": [0.0, 0.0, -0.6]}}
    table = {"shape": "box", "size": [0.6, 0.8, 0.04], "position": [0.7, 0.1, 0.1]}
    changes = describe_arm("ur5") | {"scene.objects.table": table, "episode": {"time_limit": 1.0}}
    changes["phases.go"] = {"when": {"type": "time", "above": time}, "tasks": {"hand": step}}
    changes |= {"tasks.hand.kp": 400.0, "controller.max_torque_rate": 250.0}
    summary = run_episode(load_scenario("arm_reach", changes)).summary
    assert summary.violations == {}
    assert summary.margins["collision.scene"] == pytest.approx(0.01, abs=0.002)


def test_a_pair_is_measured_before_its_row_can_bind(tmp_path):
    """Format 1 measures all pairs within half a metre, so it tells what none left out would do."""
    step = {"tasks.move.trajectory.duration": 0.5, "controller.damp_unmet_tasks": False}
    step["collisions"] = {"clearance": 0.01, "neighbours": 0}
    lean, full = (Loop(load_pincer(tmp_path, step, version)).run(1.0) for version in (2, 1))
    assert lean.torques == pytest.approx(full.torques, abs=1e-6)
    assert measure_gaps(lean).min() < 0.012


def test_a_ball_enters_a_forks_pocket_which_its_hull_would_close(tmp_path):
    fork = write_mesh(tmp_path, make_fork())
    loop = Loop(load_pincer(tmp_path, {"tasks.move.trajectory.goal.0": 0.6}, right=fork)).run(2.5)
    assert 0.009 < (loop.positions[:, 1] + 0.08 - loop.positions[:, 0] - 0.05).min() < 0.02


@pytest.mark.parametrize(("start", "kept"), [(0.006, 0.003), (0.0002, -0.0008)])
def test_links_that_start_close_can_part_and_return_but_come_no_nearer(tmp_path, start, kept):
    urdf = write_pincer(tmp_path)
    robot = load_robot(urdf, interface="velocity", start={"joints": {"b": 0.1 + start}})
    controller = VelocityController(robot, [posture := PostureTask(kp=20)], period=0.005)
    position, gaps = robot.start.configuration.copy(), []
    for step in range(600):
        posture.set_target([0.0, 0.3 if 200 <= step < 400 else 0.0])
        velocity = controller.step(RobotState(0.005 * step, position, np.zeros(2))).values
        position = position + 0.005 * velocity
        gaps.append(position[1] - position[0] - 0.1)
    assert [gaps[199], gaps[399], gaps[599]] == pytest.approx(
        [kept, 0.2, max(kept, 0.001)], abs=3e-4
    )


def test_python_can_turn_the_default_off(tmp_path):
    robot = load_robot(
        write_pincer(tmp_path), interface="velocity", start={"joints": {"b": 0.1101}}
    )
    speeds = []
    for keys in ({}, {"collision_world": None}):
        controller = VelocityController(robot, [PostureTask(kp=1)], **keys)
        controller.set_target("posture", [0.02, 0.09])
        speeds.append(controller.step(robot.start).values[0])
    assert speeds == pytest.approx([0.0, 0.02], abs=1e-3)


def test_a_hand_stops_above_the_floor():
    changes = {"tasks.hand.trajectory.goal": [0.35, 0.25, -0.2], "episode.planned_time_factor": 2.0}
    summary = run_episode(load_scenario("arm_reach", changes)).summary
    assert summary.margins["collision.floor"] == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize("seed", range(4), ids=["head", "torso", "legs", "other arm"])
def test_an_icub_that_reaches_into_itself_stays_up_and_clear_and_rests(seed):
    result = inside_goals.run(inside_goals.draw_scenario("iCub", seed % 2, seed))
    assert result.is_sound, result
