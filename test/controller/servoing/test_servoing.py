import numpy as np
import pytest
from helpers import Loop

from wbc_controller import InputError, RobotState, build_servoing, load_scenario

DOWN = {"type": "minimum_jerk", "goal": [0.35], "duration": 0.5}


def after(time, **changes):
    return {"when": {"type": "time", "above": time}, **changes}


def test_a_phase_begins_on_a_measured_event_and_goes_on_from_the_reference(slider):
    turn = {"when": {"type": "height", "above": 0.45}, "tasks": {"lift": {"trajectory": DOWN}}}
    loop = Loop(load_scenario(slider, {"phases.turn": turn}))
    references = [loop.references.tasks[0].value[0] for _ in loop.cycles(1.5)]
    first_above = np.argmax(loop.positions[:, 0] >= 0.45)
    assert loop.servoing.phase_starts == {"turn": pytest.approx(0.01 * first_above)}
    assert np.abs(np.diff(references)).max() < 0.015
    assert loop.positions[-1] == pytest.approx([0.35], abs=1e-3)


def test_phases_begin_in_order_and_can_count_from_the_one_before(slider):
    phases = {
        "first": after(0.3),
        "overdue": after(0.1),
        "later": {"when": {"type": "time", "above": 0.2, "in_phase": True}},
    }
    loop = Loop(load_scenario(slider, {"phases": phases})).run(0.7)
    assert loop.servoing.phase_starts == pytest.approx({"first": 0.3, "overdue": 0.3, "later": 0.5})


def test_hold_starts_again_after_a_break_and_the_clock_starts_at_the_first_state(slider):
    def at(time, height):
        return RobotState(1000 + time, np.array([height]), np.zeros(1))

    high = {"when": {"type": "height", "above": 0.5, "hold": 2.0}}
    servoing = build_servoing(load_scenario(slider, {"phases.high": high}), at(0, 0.3))
    for time, height in enumerate([0.3, 0.6, 0.6, 0.3, 0.6, 0.6, 0.6, 0.6]):
        servoing.step(at(time, height))
    assert servoing.phase_starts == {"high": 6}


def test_a_task_that_is_switched_on_starts_from_where_the_robot_is(slider):
    changes = {
        "tasks.hold": {"type": "posture", "activation": 0},
        "phases.swap": after(1.0, tasks={"hold": {"activation": 1}, "lift": {"activation": 0}}),
    }
    loop = Loop(load_scenario(slider, changes)).run(2.0)
    assert loop.positions[-1] == pytest.approx([0.5], abs=1e-3)


def test_a_phase_can_release_contacts_once_their_load_has_dropped():
    thighs = ["left_thigh", "right_thigh"]
    changes = {
        "tasks.com.trajectory.waypoints.middle": [0.03, 0.0, 0.36],
        "phases.unload_bench": {"when": {"type": "time", "above": 0.0}},
        "contacts.left_thigh.ramp": 0.1,
        "contacts.right_thigh.ramp": 0.1,
        "phases.leave_bench.when": {
            "type": "normal_force",
            "contacts": thighs,
            "below": 160,
            "hold": 0.1,
        },
    }
    loop = Loop(load_scenario("icub_sit_to_stand", changes))
    released = [not any(loop.references.contacts[2:]) for _ in loop.cycles(1.8)]
    is_light = [sum(state.wrenches[name][2] for name in thighs) <= 160 for state in loop.states]
    release = released.index(True)
    assert is_light[release - 21 : release + 1] == [False] + 21 * [True]
    assert not any(loop.state.wrenches[name].any() for name in thighs)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tasks": {"lyft": {}}}, "phases.late.tasks.lyft: .*Did you mean 'lift'"),
        ({"contacts": {"foot": True}}, "phases.late.contacts.foot: unknown contact"),
        ({"tasks": {"lift": {"trajectory": DOWN | {"goal": [1, 2]}}}}, "goal: needs 1 numbers"),
    ],
)
def test_a_fault_in_a_late_phase_is_found_before_the_robot_moves(slider, change, message):
    with pytest.raises(InputError, match=message):
        Loop(load_scenario(slider, {"phases.late": after(100.0, **change)}))
