"""The momentum observer, and what the controller does about a collision."""

import numpy as np
import pytest
from arm_trials import PANDA, Arm, hit_wall, move_freely
from numpy.testing import assert_allclose

from tcfm_learner import explain, run_episode
from wbc_controller import MomentumObserver, load_scenario

SHOVE = {"frame": "panda_link5", "force": [0, 80, 0], "start": 0.3, "end": 1.0}


def test_the_observer_gives_a_push_through_a_first_order_filter():
    push = {"frame": "panda_hand_tcp", "force": [4, -6, 8], "start": 0.5}
    arm = Arm(PANDA, {"scene.forces.push": push})
    arm.servoing.move_to("hand", position=[0.4, 0.4, 0.5])
    observer = MomentumObserver(arm.model, bandwidth=50.0)
    while arm.state.time < 0.8:
        arm.step()
        state = arm.model.state
        share = 1 - np.exp(-50 * max(state.time - 0.5, 0))
        pushing = arm.hand.kinematics.jacobian[:3].T @ push["force"]
        assert_allclose(observer.update(state.torques), share * pushing, atol=0.1)


@pytest.mark.parametrize("reaction", ["auto", "give_way"])
def test_a_wall_is_felt_at_once_and_let_go_of(reaction):
    times, forces, felt, arm = hit_wall({"controller.on_collision": reaction})
    first = times[forces > 0][0]
    assert 0 <= felt - first <= 0.02
    assert forces[times > first + 0.3].max() < 5
    assert arm.command.collision == ""  # The references have come back.
    assert arm.finish(arm.servoing.move_to("hand", position=[0.45, 0, 0.4])).state == "succeeded"


def test_twists_in_every_cycle_lead_it_away_after_a_collision():
    arm = Arm(PANDA, {"scene.forces.push": SHOVE | {"end": 0.35}}).run(0.4)
    start = arm.position
    while arm.state.time < 2.0:
        if arm.command.collision:
            arm.servoing.interrupt(arm.command.collision)
        arm.servoing.move_at("hand", [0, 0, 0.1])
        arm.step()
    assert any(command.collision for command in arm.commands)
    assert arm.position[2] - start[2] == pytest.approx(0.1, abs=0.02)


def test_ignoring_the_wall_goes_on_pushing():
    times, forces, felt, _ = hit_wall({"controller.on_collision": "ignore"})
    assert (felt, forces[times > times[forces > 0][0] + 0.1].max() > 20) == (np.inf, True)


def test_format_1_ignores_collisions(tmp_path):
    (tmp_path / "old.yaml").write_text(PANDA.read_text().replace("version: 2", "version: 1"))
    assert (Arm(tmp_path / "old.yaml").controller.reflex, bool(Arm().controller.reflex)) == (
        None,
        True,
    )


def test_giving_way_stays_where_it_was_pushed_and_stopping_springs_back():
    def measure_way(reaction):
        push = {"frame": "panda_hand_tcp", "force": [0, 50, 0], "start": 0.3, "end": 0.8}
        arm = Arm(PANDA, {"scene.forces.push": push, "controller.on_collision": reaction}).run(2.0)
        assert arm.command.collision
        assert abs(arm.state.velocity).max() < 0.1
        return arm.position[1]

    assert 0 < measure_way("stop") < 0.03 < 0.1 < measure_way("give_way")


def test_it_holds_until_it_is_told_to_resume_if_the_references_stay_away():
    patient = {"linear": {"max_lag": 9.0}, "angular": {"max_lag": 9.0}}
    arm = Arm(PANDA, {"scene.forces.push": SHOVE, "servoing.goals": patient})
    goal = arm.servoing.move_to("hand", position=[0.5, -0.2, 0.4])
    assert "panda_joint" in arm.run(2.0).command.collision
    assert not goal.is_done
    arm.controller.resume()
    assert arm.finish(goal).state == "succeeded"


def test_without_measured_torques_it_uses_its_commands_if_asked():
    for reaction, is_felt in (("stop", True), ("auto", False)):
        arm = Arm(PANDA, {"scene.forces.push": SHOVE, "controller.on_collision": reaction})
        while arm.state.time < 0.4:
            arm.state.torques = None
            arm.step()
        assert [bool(arm.commands[n].collision) for n in (140, -1)] == [False, is_felt]


def test_a_humanoid_feels_a_push_on_its_arm_but_not_its_feet():
    hand = {"type": "position", "frame": "l_hand", "kp": 40.0, "weight": 0.1}
    push = {"frame": "l_hand", "force": [0, 0, -40], "start": 1.0, "end": 1.05}
    changes = {"tasks.hand": hand, "scene.forces.push": push, "controller.on_collision": "stop"}
    arm = Arm("icub_balance", changes).run(2.5)
    felt = [state.time for state, c in zip(arm.states, arm.commands, strict=True) if c.collision]
    assert 1.0 < felt[0] < 1.03
    assert arm.model.com.value[2] > 0.5


def test_free_motions_raise_no_false_alarm():
    assert [move_freely(seed) for seed in range(6)] == [""] * 6


def test_an_episode_ends_with_the_collision_and_explain_names_it():
    scenario = load_scenario(PANDA, {"scene.forces.push": SHOVE})
    rollout = run_episode(scenario)
    summary = rollout.summary
    assert (summary.outcome, 0.3 < summary.collision_s < 0.32) == ("fell", True)
    assert summary.duration_s == pytest.approx(summary.collision_s + 0.5, abs=0.003)
    cause = explain(scenario, rollout).cause
    assert (cause.kind, "model.payloads" in cause.advice) == ("collision", True)
