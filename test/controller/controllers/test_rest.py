"""A goal that cannot be met leaves the robot at rest, and able to meet the next."""

import hard_goals
import numpy as np
import pytest
from hard_goals import ARMS, DRIVES, REST, describe_arm
from helpers import Loop

from tcfm_learner import explain, run_episode
from wbc_controller import load_scenario

PLAIN = {"controller.damp_unmet_tasks": False}
LAWS = DRIVES | {
    "hls": DRIVES["velocities"] | {"controller.type": "hls"},
    "levels": {"tasks.posture.level": 2, "tasks.posture.weight": 1.0},
}


def send(goal, arm="arm", law="torques", kind="position", changes=None, **trajectory):
    path = {"type": "minimum_jerk", "goal": goal, "duration": 1.5} | trajectory
    given = describe_arm(arm, kind) | LAWS[law] | {"tasks.hand.trajectory": path}
    return load_scenario("arm_reach", given | {"episode": {"time_limit": 4.0}} | (changes or {}))


def find_error(loop):
    return loop.tasks["hand"].compute_distance(loop.servoing.situation.motions["hand"].goal)


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize(("arm", "seed"), list(zip(ARMS, [2, 0, 1, 0, 3], strict=True)))
def test_each_arm_rests_within_its_limits_and_meets_the_next_goal(arm, drive, seed):
    result = hard_goals.run(hard_goals.draw_scenario(arm, drive, seed))
    assert result.first_error > 0.02
    assert (result.restless < REST, result.speed_share < 1, result.failures) == (True, True, 0)
    assert result.next_error < 0.005


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("beyond", [0.06, 1.2])
def test_an_arm_rests_stretched_towards_a_goal_out_of_reach(law, beyond):
    shoulder, reach = hard_goals.measure_workspace("arm")
    goal = shoulder + (reach + beyond) * np.array([0.8, 0.36, 0.48])
    loop = Loop(send(goal.tolist(), law=law)).run(3.5)
    assert abs(loop.state.velocity).max() < REST
    assert find_error(loop) == pytest.approx(beyond, abs=0.004)


@pytest.mark.parametrize("arm", ["arm7", "panda", "ur5"])
def test_a_step_to_a_far_goal_keeps_the_speed_limits(arm):
    step = {"tasks.hand.trajectory": {"type": "set_point", "goal": [-1.0, 1.6, -0.9]}}
    loop = Loop(send([0, 0, 0], arm, changes=step)).run(1.0)
    assert 0.9 < (abs(loop.velocities) / loop.model.joint_data.velocity).max() < 1
    assert abs(np.diff(loop.torques, axis=0)).max() <= 1000 * 0.002 + 1e-9


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("offset", [[0, 0.2, -0.2], [0, 0, -0.2]])
def test_an_arm_that_starts_straight_up_reaches_its_goal(law, offset):
    loop = Loop(send(offset, law=law, changes={"start.joints": {}}, relative=True)).run(3.5)
    assert find_error(loop) < 0.005


def test_joints_that_are_only_slow_are_not_held():
    step = {"type": "set_point", "goal": [-0.1, 0.35, 0.3]}
    changes = {"tasks.hand.trajectory": step, "robot.joints.*.velocity": 0.3}
    loop = Loop(send([0, 0, 0], changes=changes))
    assert find_error(loop.run(3.0)) > 0.1
    assert find_error(loop.run(8.0)) < 0.002


def test_a_held_arm_goes_on_once_the_obstacle_is_gone():
    wall = {"shape": "box", "size": [0.6, 0.05, 0.6], "position": [0.45, 0.2, 0.3], "appears": 60}
    changes = {"scene.objects": {"wall": wall}, "collisions": {"clearance": 0.03}}
    loop = Loop(send([0.25, 0.35, 0.3], changes=changes)).run(4.0)
    assert (loop.controller.damping.hold, find_error(loop) > 0.1) == (1, True)
    world = loop.controller.task_set.plant.collision_world
    world.settings = world.settings.model_copy(update={"clearance": None})  # Retuning ends a hold.
    assert find_error(loop.run(6.0)) < 0.002


@pytest.mark.parametrize("law", DRIVES)
def test_a_flat_tool_does_not_rattle_against_a_flat_face(law):
    box = {"shape": "box", "size": [0.2, 0.2, 0.2], "position": [0.45, 0, 0.08]}
    changes = {"scene.objects": {"box": box}, "collisions": {"clearance": 0.02, "itself": False}}
    changes["start.joints"] = {"shoulder_pitch": 0.6, "elbow": 1.3, "wrist_pitch": 0.6}
    loop = Loop(send([0.45, 0, 0.13], law=law, changes=changes)).run(2.3)
    assert (loop.controller.damping.hold, find_error(loop)) == (0, pytest.approx(0.07, abs=0.002))
    assert abs(loop.velocities[-len(loop.velocities) // 6 :]).max() < REST


def test_a_held_arm_does_not_sag_under_a_load_that_it_does_not_know():
    load = {"frame": "tool", "shape": "sphere", "size": [0.02], "mass": 0.1}
    loop = Loop(send([1.2, 0, 0.4], changes={"scene.robot_shapes": {"load": load}})).run(8.0)
    assert abs(loop.velocities[1750:]).max() < REST


def test_weights_still_share_a_conflict():
    rival = {"type": "position", "frame": "tool", "kp": 100.0, "weight": 1 / 3}
    loop = Loop(send([0, 0.2, 0], changes={"tasks.rival": rival}, relative=True)).run(4.0)
    assert find_error(loop) == pytest.approx(0.05, abs=1e-3)


@pytest.mark.parametrize("drive", DRIVES)
def test_a_goal_within_reach_is_tracked_as_with_no_damping(drive):
    for arm in ("arm7", "panda"):
        plain = hard_goals.measure_tracking(arm, drive, 1, PLAIN)
        assert hard_goals.measure_tracking(arm, drive, 1) == pytest.approx(plain, rel=0.01)


def test_a_humanoid_told_to_stand_taller_than_it_can_rests_on_straight_legs():
    rise = {"type": "minimum_jerk", "relative": True, "goal": [0, 0, 0.15], "duration": 1.5}
    changes = {"tasks.com.trajectory": rise, "episode.success": {}, "episode.time_limit": 4.0}
    rollout = run_episode(load_scenario("icub_stand", changes))
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    assert abs(rollout.velocity[rollout.time > 3.5]).max() < REST
    assert run_episode(load_scenario("icub_stand", changes | PLAIN)).summary.outcome == "fell"


def test_a_lasting_oscillation_is_reported_and_explained(tcfm, slider):
    undamped = ["tasks.lift.kd=0", "tasks.lift.trajectory={type: set_point, goal: [0.35]}"]
    arguments = [f"--set={change}" for change in [*undamped, "episode.time_limit=3", "learning={}"]]
    # It swings by 5 cm at √kp = 10 rad/s, and sampling adds a little in each period.
    arguments += ["--set=controller.period=0.001"]
    result = tcfm("run", slider, *arguments, "--json").json
    assert result["oscillations"] == {"lift": pytest.approx(0.5, rel=0.1)}
    assert "lasts to the end, in lift" in tcfm("run", slider, *arguments).out
    assert "An oscillation persists in lift" in tcfm("explain", slider, *arguments).out


@pytest.mark.parametrize(
    "changes",
    [
        {"tasks.lift.kd": 3.0, "tasks.lift.trajectory": {"type": "set_point", "goal": [0.45]}},
        {
            "tasks.lift.trajectory": {
                "type": "spline",
                "goal": [0.35],
                "duration": 0.2,
                "repeat": True,
            }
        },
    ],
    ids=["dying away", "asked for"],
)
def test_other_swings_are_no_oscillation(slider, changes):
    rollout = run_episode(
        load_scenario(slider, changes | {"episode.time_limit": 2.0, "learning": {}})
    )
    assert np.count_nonzero(np.diff(np.sign(rollout.velocity[1:, 0]))) > 4
    assert rollout.summary.oscillations == {}


def test_an_arm_without_the_damping_shakes_and_is_caught():
    scenario = send([0.7, 0, 0.3])
    assert explain(scenario).cause.kind == "unreachable"
    assert run_episode(scenario).summary.oscillations == {}
    assert "elbow" in run_episode(send([0.7, 0, 0.3], changes=PLAIN)).summary.oscillations
