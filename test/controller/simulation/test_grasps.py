"""Objects with a mass: pushed, grasped, carried and put down."""

import io

import numpy as np
import pytest
from arm_trials import Arm
from helpers import needs_gazebo
from numpy.testing import assert_allclose

from tcfm_learner import Rollout, explain, run_episode
from wbc_controller import (
    FrameTask,
    Grasp,
    InputError,
    PostureTask,
    References,
    TorqueController,
    build_simulator,
    load_robot,
    load_scenario,
)
from wbc_controller.scenario import build_plant

SIMULATORS = ["mujoco", pytest.param("gazebo", marks=needs_gazebo)]
BOX = {"shape": "box", "size": [0.1, 0.1, 0.36], "position": [0.49, 0.0, 0.18], "mass": 2.0}
LEARNED = {
    "tasks.com.trajectory.goal": [0.0626, 0.0, 0.455],
    "phases.lift.tasks.left_hand.trajectory.waypoints.middle": [0.245, 0.13, 0.423],
}


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_box_is_carried_and_placed(simulator):
    rollout = run_episode(load_scenario("arm_pick_and_place", {"simulation.simulator": simulator}))
    summary, box, hand = rollout.summary, rollout.objects["box"], rollout.tasks["hand"]
    assert (summary.outcome, summary.violations) == ("success", {})
    assert_allclose(box[-1], [0.5, 0.25, 0.14, 0, 0, 0, 1], atol=1e-3)
    assert box[:, 2].max() > 0.35
    assert abs(hand.value - hand.reference)[:, :3].max() < 0.002
    rollout.save(file := io.BytesIO())
    assert_allclose(Rollout.load(io.BytesIO(file.getvalue())).objects["box"], box)


def test_a_held_box_is_stopped_short_of_the_fence():
    low = {
        "phases.carry.tasks.hand.trajectory.waypoints.over": [0.5, 0.0, 0.26, 3.1416, 0.0, 3.1416]
    }
    rollout = run_episode(load_scenario("arm_pick_and_place", low | {"episode.time_limit": 4.0}))
    assert rollout.summary.collision_s is None
    assert rollout.objects["box"][-1, 1] == pytest.approx(-0.01 - 0.04 - 0.01, abs=0.003)


def test_a_grasp_that_is_too_far_takes_nothing_and_explain_says_so():
    scenario = load_scenario("arm_pick_and_place", {"grasps.grip.reach": 0.0})
    diagnosis = explain(scenario)
    assert (diagnosis.outcome, diagnosis.cause.kind) == ("timeout", "object")
    assert "never moved" in diagnosis.cause.text


def test_a_grasp_needs_no_scenario_and_its_object_joins_the_model():
    changes = {"scene.objects.box": BOX, "grasps.grip": {"frame": "tool", "object": "box"}}
    scenario = load_scenario("arm_teleop", changes)
    robot = load_robot(
        scenario.robot.urdf, start=dict(scenario.start), joints={"*": {"armature": 0.1}}
    )
    hand, grip, empty = FrameTask("tool", kp=100), Grasp("tool", "box", {"box": BOX}), robot.mass
    controller = TorqueController(robot, [hand, PostureTask(weight=1e-4)], grasps={"grip": grip})
    simulator = build_simulator(scenario)

    def run(state, cycles):
        for _ in range(cycles):
            state = simulator.step(controller.step(state))
        return state

    grip.is_closed = True
    state = run(simulator.reset(), 10)
    hand.set_target(position={"z": hand.measure()[2] + 0.02})
    state = run(state, 600)
    assert (robot.mass - empty, state.objects["box"][2]) == pytest.approx((2.0, 0.2), abs=5e-4)
    grip.is_closed = False
    state = run(state, 300)
    assert (robot.mass - empty, state.objects["box"][2]) == pytest.approx((0.0, 0.18), abs=5e-4)


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_box_is_pushed(simulator):
    box = {"shape": "box", "size": [0.4, 0.3, 0.4], "position": [0.49, 0.25, 0.2], "mass": 2.0}
    push = {
        "type": "minimum_jerk",
        "relative": True,
        "goal": [0, 0.175, 0, 0, 0, 0],
        "duration": 4.0,
    }
    changes = {"scene.objects.box": box | {"friction": 0.2}, "tasks.hand.trajectory": push}
    changes |= {"simulation.simulator": simulator, "episode.time_limit": 4.5}
    meant = run_episode(
        load_scenario("arm_teleop", changes | {"collisions.allowed": {"box": ["hand"]}})
    )
    assert (meant.summary.outcome, meant.summary.touches) == ("success", [])
    assert meant.objects["box"][-1, 1] == pytest.approx(0.35, abs=0.005)


def test_a_free_box_is_avoided_and_a_touch_is_judged_where_the_box_is():
    ball = {"shape": "sphere", "size": [0.05], "position": [0.3, 0.02, 1.2], "mass": 0.01}
    rollout = run_episode(
        load_scenario(
            "arm_teleop",
            {"scene.objects.ball": ball, "episode.time_limit": 1.0, "collisions.objects": []},
        )
    )
    assert rollout.summary.touches[0].other == "ball"
    assert 0.2 < rollout.summary.touches[0].time_s < 0.4
    box = {"shape": "box", "size": [0.4, 0.3, 0.4], "position": [0.49, 0.25, 0.2], "mass": 2.0}
    arm = Arm("arm_teleop", {"scene.objects.box": box})
    assert arm.finish(arm.servoing.move_to("hand", position={"y": 0.2})).state == "aborted"
    assert arm.state.objects["box"][1] == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_the_icub_falls_as_planned_and_lifts_the_box_with_two_hands_once_learned(simulator):
    engine = {"simulation.simulator": simulator}
    learned = run_episode(load_scenario("icub_lift", LEARNED | engine)).summary
    assert learned.outcome == "success"
    # It was learned in MuJoCo. In Gazebo a sole slips, and a joint is a little too fast.
    assert max(learned.violations.values(), default=0) <= (0.02 if simulator == "gazebo" else 0)
    assert run_episode(load_scenario("icub_lift", engine)).summary.outcome != "success"


def test_explain_blames_the_motor_of_the_back_and_a_stronger_one_lifts_the_box():
    cause = explain(load_scenario("icub_lift")).cause
    assert (cause.kind, cause.subjects) == ("torque_limit", ["torso_pitch"])
    stronger = load_scenario("icub_lift", {"robot.joints.torso_pitch.effort": 80.0})
    assert run_episode(stronger).summary.outcome == "success"


def test_two_hands_share_an_object_and_keep_its_centre_of_mass():
    plant = build_plant(
        load_scenario("icub_lift", {"grasps.left.reach": 1.0, "grasps.right.reach": 1.0})
    )
    mass, com = plant.model.mass, plant.model.com.value.copy()
    for closed in ([True, False], [True, True], [False, True]):
        plant.belongings.update(closed)
        assert_allclose(
            plant.model.com.value,
            (mass * com + 3 * np.array([0.34, 0, 0.28])) / (mass + 3),
            atol=1e-9,
        )


def test_references_still_unpack_as_three():
    references = References(0.0, (), (1.0,), (True,))
    assert (tuple(references), references.at_rest().grasps) == ((0.0, (), (1.0,)), (True,))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grasps.grip.object": "bx"}, r"grasps\.grip\.object.*Did you mean 'box'"),
        ({"grasps.grip.object": "table"}, "table has no mass"),
        ({"phases.carry.grasps": {"grp": True}}, r"phases\.carry\.grasps\.grp"),
        ({"episode.success.placed.object": "fence"}, r"episode\.success\.placed\.object"),
        ({"scene.objects.box.appears": 1.0}, "a free object has neither"),
    ],
)
def test_bad_objects_and_grasps_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run_episode(load_scenario("arm_pick_and_place", changes))
