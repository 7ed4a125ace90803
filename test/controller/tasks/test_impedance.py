"""Impedance, admittance and the wrist sensor, against the spring's closed forms."""

import numpy as np
import pytest
from arm_trials import PANDA, POSES, UR5, Arm, measure_deflections, measure_drift, start_at
from helpers import needs_gazebo
from numpy.testing import assert_allclose

from tcfm_learner import run_episode
from wbc_controller import FailureCode, ImpedanceTask, InputError, JointPath, load_scenario


def make_soft(frame, stiffness, **keys):
    return {"type": "impedance", "frame": frame, "stiffness": [stiffness] * 3 + [30.0] * 3, **keys}


@pytest.mark.parametrize("source", [PANDA, UR5], ids=["impedance", "admittance"])
@pytest.mark.parametrize(("pose", "stiffness"), [(1, 200.0), (2, 1000.0), (3, 3000.0)])
def test_a_force_deflects_it_by_hookes_law(source, pose, stiffness):
    assert_allclose(
        measure_deflections(source, POSES[source][pose], stiffness), np.eye(3), atol=0.03
    )


@needs_gazebo
def test_gazebo_has_a_wrist_sensor_too():
    deflections = measure_deflections(
        UR5, POSES[UR5][0], 1000.0, {"simulation.simulator": "gazebo"}
    )
    assert_allclose(deflections, np.eye(3), atol=0.03)


@pytest.mark.parametrize(("source", "frame"), [(PANDA, "panda_hand_tcp"), (UR5, "tool0")])
def test_a_moment_turns_it_by_hookes_law(source, frame):
    couple = {
        name: {"frame": frame, "position": [0, 0, z], "force": [0, 100 * z, 0], "start": 0.5}
        for name, z in (("one", 0.1), ("other", -0.1))
    }
    arm = Arm(source, {"tasks.hand": make_soft(frame, 1000.0), "scene.forces": couple}).run(3.0)
    moment = np.cross(0.2 * arm.hand.track_frame().rotation[:, 2], [0, 10, 0])
    way = arm.hand.space.subtract(arm.path[-1], arm.path[0])
    assert_allclose(way, [0, 0, 0, *moment / 30], atol=1e-3)


def test_with_torques_it_is_the_jacobian_transpose_law():
    arm = Arm(PANDA, {"tasks.hand": make_soft("panda_hand_tcp", 500.0)})
    holding, offset = arm.controller.step(arm.state).values, np.array([0.01, -0.02, 0.005])
    arm.controller.reset()
    arm.hand.set_target(arm.hand.measure() + np.pad(offset, (0, 4)))
    pull = arm.controller.step(arm.state).values - holding
    assert_allclose(pull, arm.hand.kinematics.jacobian[:3].T @ (500 * offset), atol=0.02)


def test_a_stretched_arm_does_not_overshoot():
    push = {"frame": "panda_hand_tcp", "force": [10, 0, 0]}
    changes = {"tasks.hand": make_soft("panda_hand_tcp", 200.0), "scene.forces.push": push}
    path = np.array(Arm(PANDA, changes | start_at(PANDA, POSES[PANDA][3])).run(3.0).path)
    assert path[:, 0].max() - path[0, 0] == pytest.approx(0.05, rel=0.02)


def test_the_damping_is_as_given():
    task = make_soft("panda_hand_tcp", 0.0, damping=[100.0] * 3 + [5.0] * 3)
    push = {"frame": "panda_hand_tcp", "force": [0, 5, 0]}
    arm = Arm(PANDA, {"tasks.hand": task, "scene.forces.push": push}).run(1.0)
    assert_allclose(arm.hand.compute_velocity()[:3], [0, 0.05, 0], atol=2e-3)


def test_a_stiff_spring_to_a_far_goal_keeps_the_limits_and_comes_to_rest():
    far = {"type": "set_point", "goal": [1.2, 0.3, 0.4, 3.1416, 0, 0]}
    arm = Arm(PANDA, {"tasks.hand": make_soft("panda_hand_tcp", 1000.0, trajectory=far)}).run(6.0)
    assert max(arm.measure_excess()) <= 1
    assert abs(np.array([state.velocity for state in arm.states[-200:]])).max() < 0.05


def test_a_standing_humanoids_hand_is_a_spring():
    push = {"frame": "l_hand", "force": [0, 0, -4], "start": 0.2}
    task = make_soft("l_hand", 200.0, axes=["x", "y", "z"])
    arm = Arm(
        "icub_stand", {"tasks.hand": task, "scene.forces.push": push, "controller.period": 0.002}
    )
    assert_allclose(arm.run(4.0).path[-1][:3] - arm.path[0][:3], [0, 0, -0.02], atol=2e-3)


def test_the_stiffness_is_tuned_while_it_runs():
    push = {"frame": "panda_hand_tcp", "force": [0, 10, 0]}
    arm = Arm(PANDA, {"tasks.hand": make_soft("panda_hand_tcp", 2000.0), "scene.forces.push": push})
    arm.run(0.5).hand.stiffness = [500] * 3 + [30] * 3
    assert arm.run(2.0).position[1] == pytest.approx(0.02, rel=0.02)


def test_the_sensor_reads_a_tools_weight_and_a_push():
    changes = {
        "simulation.model.payloads.tool": {"frame": "tool0", "mass": 2, "com": [0.1, 0, 0]},
        "scene.forces.push": {"frame": "tool0", "force": [3, 0, 0], "start": 0.5},
    }
    arm = Arm(UR5, changes).run(2.0)
    rotation, weight = arm.hand.sensor.frame.rotation, np.array([0, 0, -2 * 9.81])
    force, moment = arm.state.wrist_wrenches["hand"].reshape(2, 3) @ rotation.T
    assert_allclose(
        [force, moment], [[3, 0, weight[2]], np.cross(0.1 * rotation[:, 0], weight)], atol=0.01
    )
    assert_allclose(arm.hand.wrench, [3, 0, 0, 0, 0, 0], atol=0.05)


def test_the_bias_and_the_tools_weight_are_calibrated_as_it_turns():
    assert measure_drift(seconds=8.0) < 1e-3


def test_a_push_during_a_later_turn_is_not_taken_for_a_weight():
    turn = {
        "type": "minimum_jerk",
        "relative": True,
        "goal": [0, 0, 0, 0.8, 0.5, 0],
        "duration": 2.0,
    }
    changes = {
        "simulation.model.payloads.tool": {"frame": "tool0", "mass": 1, "com": [0, 0, 0.05]},
        "simulation.imperfections": {"force_bias": 5.0, "force_noise": 0.1},
        "scene.forces.push": {"frame": "tool0", "force": [0, 10, 0], "start": 2.5},
        "tasks.hand.trajectory": turn | {"repeat": True},
    }
    arm = Arm(UR5, changes).run(6.0)
    assert_allclose(arm.position - arm.path[0][:3], [0, 0.01, 0], atol=5e-4)
    assert arm.hand.sensor.parameters[6] == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize("readings", [{}, {"hand": np.full(6, np.nan)}])
def test_without_a_reading_an_admittance_stops(readings):
    arm = Arm(UR5).run(0.1)
    arm.state.wrist_wrenches = readings
    command = arm.controller.step(arm.state, arm.references[-1])
    assert (command.code, "wrist sensor" in command.failure) == (FailureCode.INVALID_STATE, True)


def test_bad_keys_are_refused():
    with pytest.raises(InputError, match="stiffness"):
        ImpedanceTask("hand", stiffness=[100, 100, 100])
    with pytest.raises(InputError, match="kd: an impedance has"):
        ImpedanceTask("hand", kd=10)
    with pytest.raises(InputError, match=r"tasks\.hand\.sensor\.frame"):
        Arm(UR5, {"tasks.hand.sensor.frame": "moon"})
    assert load_scenario(PANDA).wrist_sensors == {}


SERVOED = {"robot.interface": "position", "controller.type": "velocity_qp"}
TABLE = {"shape": "box", "size": [0.5, 0.6, 0.2], "position": [0.55, 0.0, 0.1], "friction": 0.3}


def test_a_steady_load_does_not_look_like_motion_to_slow_joints():
    push = {"frame": "panda_hand_tcp", "force": [0, 0, -40]}
    changes = {"tasks.hand": make_soft("panda_hand_tcp", 500.0), "scene.forces.push": push}
    arm = Arm(PANDA, changes | {"robot.joints.*.velocity": 0.5}).run(4.0)
    assert_allclose(arm.position - arm.path[0][:3], [0, 0, -0.08], atol=5e-4)


@pytest.mark.parametrize("changes", [{}, SERVOED], ids=["impedance", "admittance"])
def test_a_loaded_spring_does_not_sink_with_each_goal(changes):
    push = {"frame": "tool", "force": [0, 0, -30], "start": 0.5}
    changes = changes | {"tasks.hand": make_soft("tool", 500.0), "scene.forces.push": push}
    arm = Arm("arm_teleop", changes).run(2.5)
    loaded = arm.position
    for _ in range(3):
        assert arm.finish(arm.servoing.move_to("hand", position={"z": 0.45})).state == "aborted"
        arm.run(0.3)
    stay = JointPath(arm.model.joint_names, [1.0], [arm.state.configuration])
    assert arm.finish(arm.servoing.follow(stay)).state == "succeeded"
    assert_allclose(arm.position, loaded, atol=1e-3)


def test_an_admittance_settles_on_a_hard_table():
    changes = {"tasks.hand": make_soft("tool", 500.0), "scene.objects.table": TABLE}
    arm = Arm("arm_teleop", SERVOED | changes | {"collisions.objects": []}).run(0.5)
    arm.servoing.move_to("hand", position={"z": 0.18})
    forces = [arm.run(0.002 if count else 5.0).hand.wrench[2] for count in range(500)]
    assert_allclose(forces, 500 * 0.02, atol=1.5)


def test_a_blocked_admittance_does_not_wind_up():
    pushes = {
        "down": {"frame": "tool", "force": [0, 0, -10], "start": 0.5, "end": 4.0},
        "up": {"frame": "tool", "force": [0, 0, 10], "start": 4.0},
    }
    changes = {"tasks.hand": make_soft("tool", 0.0), "scene.objects.table": TABLE}
    arm = Arm("arm_teleop", SERVOED | changes | {"scene.forces": pushes})
    assert arm.run(4.0).position[2] < 0.215 < 0.25 < arm.run(0.7).position[2]


def test_an_admittance_does_not_take_a_grasped_weight_for_a_push():
    trajectory = load_scenario("arm_pick_and_place").tasks["hand"].trajectory.model_dump()
    changes = SERVOED | {"tasks.hand": make_soft("tool", 500.0, trajectory=trajectory)}
    assert run_episode(load_scenario("arm_pick_and_place", changes)).summary.outcome == "success"
