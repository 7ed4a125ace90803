import gc
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import Loop
from hypothesis import given
from hypothesis import strategies as st
from numba.core import event
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from wbc_controller import (
    Reference,
    References,
    RobotState,
    build_controller,
    load_scenario,
)
from wbc_controller.core import kernels, numba_internals, rotations

turns = st.tuples(*[st.floats(-1.8, 1.8)] * 3) | st.sampled_from(
    [(np.pi - 1e-6, 0.0, 0.0), (0.0, np.pi - 1e-6, 0.0), (0.0, 0.0, 1e-6 - np.pi)]
)


@given(first=turns, second=turns)
def test_rotations_agree_with_scipys(first, second):
    a, b = Rotation.from_rotvec(first), Rotation.from_rotvec(second)
    quaternion = rotations.from_rotation_vector(first)
    both = rotations.compose(rotations.from_rotation_vector(second), rotations.invert(quaternion))
    assert Rotation.from_quat(both).approx_equal(b * a.inv())
    assert abs(np.dot(rotations.from_matrix(a.as_matrix()), a.as_quat())) == pytest.approx(1)
    assert_allclose(rotations.rotate(quaternion, second), a.apply(second), atol=1e-12)
    for sign in (1, -1):
        turn = rotations.to_rotation_vector(tuple(sign * np.array(quaternion)))
        assert_allclose(turn, first, atol=1e-9)


@given(turn=turns, rate=turns)
def test_the_angular_velocity_is_the_rotations_derivative(turn, rate):
    before, after = (
        Rotation.from_rotvec(np.add(turn, np.multiply(rate, t))) for t in (-1e-6, 1e-6)
    )
    expected = (after * before.inv()).as_rotvec() / 2e-6
    assert_allclose(rotations.to_angular_velocity(turn, rate), expected, atol=1e-7)


def test_nothing_is_compiled_once_the_loop_runs():
    loop = Loop(load_scenario("icub_sit_to_stand"))
    with event.install_recorder("numba:compiler_lock") as compilations:
        loop.run(2.7)  # Through a change of contacts, and into the fall.
        frozen = np.frombuffer(loop.state.configuration.tobytes())
        state = RobotState(loop.state.time, frozen, loop.state.velocity.astype(np.float32))
        loop.controller.step(state, loop.references)
        broken = RobotState(state.time, frozen * np.nan, state.velocity)
        assert loop.controller.step(broken, loop.references).failure
    assert not compilations.buffer


@pytest.mark.parametrize(
    "convert",
    [
        lambda array: array.astype(np.int64),
        lambda array: array.astype(np.float32),
        lambda array: np.repeat(array, 2)[::2],
        lambda array: np.frombuffer(array.tobytes()),
        lambda array: array.astype(">f8"),
        np.ndarray.tolist,
    ],
    ids=["integer", "float32", "strided", "read-only", "big-endian", "list"],
)
def test_any_kind_of_array_gives_the_same_torques_at_once(convert):
    controller = build_controller(load_scenario("arm_reach"))
    arrays = [(np.eye(size)[1], np.ones(size), np.ones(size)) for size in (3, 6)]

    def step(convert, time):
        state = RobotState(time, np.ones(6), np.zeros(6))
        state.configuration = convert(state.configuration)
        tasks = [Reference(*map(convert, own), 1, convert(2 * own[1])) for own in arrays]
        controller.reset()
        return controller.step(state, References(time, tasks, ()))

    expected = step(np.array, 1.0)
    with event.install_recorder("numba:compiler_lock") as compilations:
        command = step(convert, 1)
    assert (command.failure, compilations.buffer) == ("", [])
    assert_allclose(command.values, expected.values)


def test_no_rare_event_waits_for_a_kernel():
    """In a new process: a touchdown, a clearance switched on, an unmet task and a relaxed QP."""
    program = """
from numba.core import event
from wbc_controller import RobotState, build_controller, load_scenario
from wbc_controller.scenario import retune_controller
tip = {"type": "point", "frame": "tool", "active": False}
changes = {"contacts.tip": tip, "collisions.clearance": None}
controller = build_controller(load_scenario("arm_reach", changes))
watchful = load_scenario("arm_reach", changes | {"collisions.clearance": 0.2})
start, holding = controller.model.start, controller.task_set.make_holding_references()
far = holding.tasks[0]._replace(value=holding.tasks[0].value + 5)
with event.install_recorder("numba:compiler_lock") as compilations:
    controller.step(start, holding._replace(contacts=(1.0,)))
    retune_controller(controller, watchful)
    for _ in range(3):
        controller.step(start, holding._replace(tasks=(far, *holding.tasks[1:])))
    was_unmet = controller.damping.is_active
    controller.step(RobotState(1.0, start.configuration, start.velocity + 50), holding)
print(was_unmet, controller.is_relaxed, len(compilations.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True True 0\n"


def test_a_kernel_is_cached_until_one_that_it_calls_changes(tmp_path):
    (tmp_path / "package" / "core").mkdir(parents=True)
    shutil.copy(numba_internals.__file__, tmp_path / "package" / "core")
    source = Path(kernels.__file__).read_text()
    tmp_path /= "package"
    (tmp_path / "kernels.py").write_text(source.replace("wbc_controller.core.numba", "core.numba"))
    caller = "from called import count\n@kernel\ndef double(): return 2 * count()"
    program = "from caller import double; print(double(), len(double.stats.cache_hits))"

    def write(name, code):
        (tmp_path / name).write_text(f"from kernels import kernel\n{code}")

    def run():
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    write("caller.py", caller)
    write("called.py", "@kernel\ndef count(): return 1")
    assert [run(), run()] == [["2", "0"], ["2", "1"]]
    write("called.py", "@kernel\ndef count(): return 3")
    assert run() == ["6", "0"]


def test_a_cycle_leaves_nothing_behind():
    controller = build_controller(load_scenario("icub_balance"))
    start, references = controller.model.start, controller.task_set.make_holding_references()

    def run(count):
        for _ in range(count):
            controller.step(start, references)
        # CPython's attribute cache keeps names that numba looks up: some kB, by their addresses.
        sys._clear_type_cache()
        return tracemalloc.get_traced_memory()[0]

    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        growth = -run(100) + run(2000)
        garbage = gc.collect()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert growth < 2000
    assert garbage == 0
