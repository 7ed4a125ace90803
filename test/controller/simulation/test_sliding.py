"""Pressing and sliding, and Coulomb's law in the simulators."""

import numpy as np
import pytest
from arm_trials import Arm, measure_wiping, misplace_table
from helpers import needs_gazebo

from tcfm_learner import explain
from wbc_controller import InputError, SlidingContact, load_scenario
from wbc_controller.scenario import build_plant
from wbc_controller.scenario.findings import find_warnings

SIMULATORS = ["mujoco", pytest.param("gazebo", marks=needs_gazebo)]


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize(("height", "tilt"), [(0.01, 3), (-0.01, -3)])
def test_wiping_keeps_its_force_on_a_misplaced_table(simulator, height, tilt):
    changes = misplace_table("arm_wipe", height, tilt) | {"simulation.simulator": simulator}
    rollout, error = measure_wiping("arm_wipe", changes)
    assert (rollout.summary.outcome, rollout.summary.violations) == ("success", {})
    assert error < 1.0
    assert np.ptp(rollout.tasks["hand"].value[:, 1]) == pytest.approx(0.16, abs=0.02)


def test_a_humanoid_that_still_has_a_gap_to_close_plans_no_more_than_its_force():
    arm, planned = Arm("icub_wipe", {"scene.objects.board.position": [0.325, 0.15, 0.62]}), []
    while arm.state.time < 1.3:
        arm.step()
        planned.append(arm.controller.task_set.plant.contacts["sponge"].load[2])
    assert max(planned) == pytest.approx(5.0, abs=0.5)


def test_a_contact_is_released_live_and_the_hand_lifts_from_where_it_is():
    arm = Arm("arm_wipe").run(3.0)
    beneath = arm.servoing.move_to("hand", position=[0.5, -0.2, 0.1])
    arm.run(0.3).servoing.set_pressing("tip", False)
    assert arm.finish(arm.servoing.move_to("hand", position={"z": 0.3})).state == "succeeded"
    assert (beneath.state, arm.position[2]) == ("cancelled", pytest.approx(0.3, abs=1e-3))
    assert not any(command.collision for command in arm.commands)
    arm.servoing.set_pressing("tip", True)
    assert arm.run(4.0).state.wrenches["tip"][2] == pytest.approx(10, abs=0.3)


def test_it_is_mujocos_friction_model_that_chatters(monkeypatch):
    monkeypatch.setattr("wbc_controller.simulation.mujoco_friction._correct", lambda *_: None)
    assert measure_wiping("arm_wipe")[1] > 5.0


def test_explain_finds_no_fault_in_the_offset_along_the_normal():
    rollout, _ = measure_wiping("arm_wipe")
    findings = explain(load_scenario("arm_wipe"), rollout).findings
    assert [
        f for f in findings if f.end > rollout.summary.phases["wipe"] and "hand" in f.tasks
    ] == []


def test_without_a_sensor_it_presses_with_its_least_force_and_follows_a_twist():
    scenario = load_scenario("arm_wipe")
    tip = scenario.contacts["tip"].model_dump() | {"active": True, "min_force": 10.0}
    table = scenario.scene.objects["table"].model_dump() | {"position": [0.55, 0.0, 0.23]}
    arm = Arm("arm_teleop", {"contacts.tip": tip, "scene.objects.table": table})
    assert abs(np.diff(np.array(arm.run(1.0).path)[:, 2])).max() / 0.002 < 0.05
    for _ in range(100):
        goal = arm.servoing.move_at("hand", [0, 0.1, 0])
        arm.run(0.01)
    assert arm.state.wrenches["tip"][:3] == pytest.approx([0, -3, 10], abs=0.3)
    assert (goal.state, arm.position[1]) == ("executing", pytest.approx(0.0965, abs=0.002))


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_box_slides_down_a_slope_by_coulombs_law(simulator):
    angle, normal = 0.5, np.array([np.sin(0.5), 0, np.cos(0.5)])
    slope = {"shape": "box", "size": [3, 1, 0.1], "position": [2, 0, 1], "rpy": [0, angle, 0]}
    box = slope | {
        "size": [0.2, 0.2, 0.05],
        "position": (slope["position"] + 0.075 * normal).tolist(),
    }
    objects = {"slope": slope, "box": box | {"mass": 1.0, "friction": 0.3}}
    arm = Arm("arm_teleop", {"scene.objects": objects, "simulation.simulator": simulator}).run(0.6)
    path = np.array([state.objects["box"][:3] for state in arm.states]) - box["position"]
    arm.simulator.close()
    acceleration = 9.81 * (np.sin(angle) - 0.3 * np.cos(angle))
    assert np.linalg.norm(path[-1]) == pytest.approx(acceleration * 0.6**2 / 2, rel=0.03)
    assert abs(path @ normal).max() < 3e-4


def test_a_soft_point_that_presses_gets_a_warning_and_bad_keys_are_refused():
    tip = {"type": "point", "frame": "tool", "weight": 1e-6, "active": False}
    scenario = load_scenario("arm_wipe", {"contacts.tip": tip})
    assert "give it `type: sliding`" in "".join(find_warnings(scenario, build_plant(scenario)))
    with pytest.raises(InputError, match="a sliding contact takes none"):
        SlidingContact("tool", weight=1.0)
