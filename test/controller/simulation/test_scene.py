"""Pushes, loads, solids that appear late, and grasps, in both engines."""

import numpy as np
import pinocchio as pin
import pytest
from helpers import Loop, needs_gazebo
from numpy.testing import assert_allclose

from tcfm_learner import run_episode
from wbc_controller import InputError, build_controller, build_simulator, load_scenario
from wbc_controller.scenario import build_model

ENGINES = ["mujoco", pytest.param("gazebo", marks=needs_gazebo)]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_load_a_timed_push_and_a_late_ceiling_act_as_newton_says(slider, engine):
    ball = {"frame": "carriage", "shape": "sphere", "size": [0.05], "mass": 2.0}
    plates = {
        "passed": {"shape": "box", "size": [1, 1, 0.01], "position": [0, 0, 0.36], "appears": 0.9},
        "met": {"shape": "box", "size": [1, 1, 0.1], "position": [0, 0, 0.7], "appears": 0.2},
    }
    push = {"frame": "carriage", "force": [0, 0, 8.0], "start": 0.1, "end": 0.3}
    scene = {"robot_shapes": {"ball": ball}, "objects": plates, "forces": {"up": push}}
    simulator = build_simulator(
        load_scenario(slider, {"scene": scene, "simulation.simulator": engine})
    )
    simulator.reset()
    states = [simulator.step(np.array([4 * 9.81])) for _ in range(110)]
    simulator.close()
    speeds = [states[cycle - 1].velocity[0] for cycle in (10, 20, 30, 80)]
    assert_allclose(speeds, [0.0, 0.2, 0.4, 0.4], atol=3e-3)
    assert max(state.configuration[0] for state in states) == pytest.approx(0.6, abs=3e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_push_acts_at_its_point_in_world_axes(engine):
    push = {"frame": "tool", "position": [0.05, 0.1, 0.0], "force": [3.0, -2.0, 1.0]}
    changes = {"scene.forces.poke": push, "scene.gravity": 0.0, "robot.joints.*.armature": 0.0}
    scenario = load_scenario("arm_reach", changes | {"simulation.simulator": engine})
    simulator, model = build_simulator(scenario), build_model(scenario)
    point = model.track("tool", scenario.start.model_copy(update={"position": push["position"]}))
    simulator.reset()
    for _ in range(20):
        state = simulator.step(-point.position.jacobian.T @ push["force"])
    simulator.close()
    assert_allclose(state.velocity, 0, atol=1e-3)


HELD = {
    "robot.floating": False,
    "scene.floor": False,
    "episode": {"time_limit": 1.2},
    "contacts": {"box": {"type": "bilateral", "frame": "r_hand", "other": "l_hand"}},
    "tasks": {
        "right_hand": {
            "type": "position",
            "frame": "r_hand",
            "kp": 100.0,
            "trajectory": {
                "type": "minimum_jerk",
                "relative": True,
                "goal": [-0.03, 0.05, 0.06],
                "duration": 0.8,
            },
        },
        "posture": {"type": "posture", "weight": 1e-4},
    },
}


@pytest.mark.parametrize("holds", ["pose", "position"])
@pytest.mark.parametrize("engine", ENGINES)
def test_two_hands_that_hold_one_box_move_as_one(engine, holds):
    changes = HELD | {"contacts.box.holds": holds, "simulation.simulator": engine}
    loop = Loop(load_scenario("icub_stand", changes))
    left_start = loop.model.track("l_hand").position.value.copy()
    box = loop.run(1.0).contacts["box"]
    loop.simulator.close()
    assert loop.tasks["right_hand"].compute_distance(loop.references.tasks[0].value) < 2e-3
    assert np.linalg.norm(loop.model.track("l_hand").position.value - left_start) > 0.02
    gap = pin.log6(
        pin.XYZQUATToSE3(box.frame.pose.value).actInv(pin.XYZQUATToSE3(box.other.pose.value))
    )
    assert abs(gap.vector[: box.size]).max() < 1e-3
    assert (abs(gap.angular).max() > 0.01) == (holds == "position")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_grasp_pulls_and_twists_and_its_sensor_agrees(engine):
    load = [2.0, -1.0, -6.0, 0.1, -0.2, 0.3]
    pull = {"type": "wrench", "contact": "grip", "trajectory": {"type": "set_point", "goal": load}}
    grip = {"type": "bilateral", "frame": "tool", "rpy": [0.3, 0.2, 0.1]}
    changes = {"contacts.grip": grip, "tasks": {"pull": pull}, "episode": {}, "learning": {}}
    loop = Loop(load_scenario("arm_reach", changes | {"simulation.simulator": engine})).run(0.3)
    loop.simulator.close()
    assert_allclose(loop.contacts["grip"].compute_measured_load(), load, atol=0.03)
    assert abs(loop.positions - loop.positions[0]).max() < 5e-3


def test_a_humanoid_that_holds_a_rail_leans_out_beyond_its_feet():
    lean = {"type": "minimum_jerk", "relative": True, "goal": [-0.09, 0, -0.03], "duration": 1.5}
    changes = {"tasks.com.trajectory": lean, "episode.time_limit": 3.0}
    assert run_episode(load_scenario("icub_stand", changes)).summary.outcome == "fell"
    rail = {"type": "bilateral", "frame": "r_hand", "holds": "position", "max_slip": 0.002}
    rollout = run_episode(load_scenario("icub_stand", changes | {"contacts.rail": rail}))
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    assert rollout.com[-1, 0] < -0.09  # The heels end at -0.05.


@pytest.mark.parametrize(
    ("grasp", "message"),
    [
        ({"frame": "base"}, "contacts.grip.frame: base cannot move against the world"),
        ({"frame": "tool", "other": "tol"}, "contacts.grip.other: unknown frame 'tol'"),
    ],
)
def test_a_grasp_that_joins_nothing_is_refused(grasp, message):
    with pytest.raises(InputError, match=message):
        build_controller(
            load_scenario("arm_reach", {"contacts.grip": {"type": "bilateral", **grasp}})
        )
