"""Real Gazebo, against the controller's model and against MuJoCo."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from helpers import STANDING_UP, Loop, needs_gazebo
from numpy.testing import assert_allclose

from wbc_controller import build_simulator, load_scenario
from wbc_controller.core.errors import SimulationError
from wbc_controller.scenario import build_model
from wbc_controller.simulation.gazebo_process import PYTHON_VARIABLE

pytestmark = pytest.mark.usefixtures("no_figures")

GAZEBO = {"simulation.simulator": "gazebo"}


def list_children():
    with open(f"/proc/self/task/{os.getpid()}/children") as file:
        return set(file.read().split())


@pytest.mark.parametrize("command", ["run", "learn", "bringup"])
def test_without_gazebo_a_message_says_how_to_install_it(tcfm, monkeypatch, command):
    monkeypatch.setenv(PYTHON_VARIABLE, "/bin/false")
    status, out, err = tcfm(command, "arm_reach", "--simulator", "gazebo")
    assert (status, out, os.listdir()) == (2, "", [])
    assert "apt install gz-harmonic python3-gz-sim8" in err


def test_only_gazebo_has_a_window(tcfm):
    assert "simulation.window: only Gazebo has one" in tcfm("run", "arm_reach", "--window").err


@needs_gazebo
@pytest.mark.parametrize("name", ["arm_reach", "icub_balance"])
def test_it_accelerates_as_the_controllers_model_predicts(name):
    changes = {
        "start.rpy": [0.7, -0.4, 1.1],
        "scene.floor": False,
        "controller.period": 1e-4,
        "robot.joints.*": {"armature": 0.0, "damping": 0.002},
    }
    scenario = load_scenario(name, GAZEBO | changes)
    simulator, model = build_simulator(scenario), build_model(scenario)
    torques = np.random.default_rng(0).uniform(-0.01, 0.01, len(model.joint_names))
    simulator.reset()
    for _ in range(200):
        before = simulator.step(torques)
    after = simulator.step(torques)
    simulator.close()
    model.update(before)
    forces = np.concatenate([np.zeros(model.joint_velocities.start), torques])
    expected = np.linalg.solve(model.mass_matrix, forces - model.bias)
    assert_allclose((after.velocity - before.velocity) / 1e-4, expected, rtol=0.02, atol=0.05)
    travel = pin.difference(model.tree, before.configuration, after.configuration)
    assert_allclose(travel / 1e-4, after.velocity, atol=1e-3)


@needs_gazebo
def test_a_reset_is_clean_friction_and_stops_hold_and_no_server_is_left(slider):
    before = list_children()
    changes = GAZEBO | {"simulation.imperfections.friction": 3.0}
    simulator, runs = build_simulator(load_scenario(slider, changes)), []
    for _ in range(2):
        simulator.reset()
        runs.append([simulator.step(np.array([2 * 9.81 + 7.0])) for _ in range(120)])
    heights = [[state.configuration[0] for state in run] for run in runs]
    assert heights[0] == heights[1]
    assert runs[0][19].velocity == pytest.approx([0.2 * (7.0 - 3.0) / 2], rel=0.01)
    assert heights[0][-1] == pytest.approx(1.0, abs=0.005)

    (server,) = list_children() - before
    os.kill(int(server), 9)
    with pytest.raises(SimulationError, match="Gazebo stopped answering"):
        simulator.step(np.zeros(1))
    assert list_children() == before


@needs_gazebo
def test_ctrl_c_is_left_to_the_owner_of_the_server(slider):
    owner = f"""
import os, signal, time, numpy, wbc_controller as wbc
signal.signal(signal.SIGINT, signal.SIG_IGN)
simulator = wbc.build_simulator(wbc.load_scenario({str(slider)!r}, {GAZEBO}))
simulator.reset()
os.killpg(0, signal.SIGINT)
time.sleep(0.5)
for _ in range(10):
    simulator.step(numpy.zeros(1))
"""
    assert subprocess.run([sys.executable, "-c", owner], process_group=0).returncode == 0


@needs_gazebo
def test_the_straight_line_falls_and_a_study_stands(tcfm):
    options = ["--simulator", "gazebo", "--budget", 2, "--json"]
    fall, stand = tcfm("learn", "icub_sit_to_stand", *options).json["trials"]
    assert (fall["outcome"], stand["outcome"]) == ("fell", "success")
    assert fall["duration_s"] == pytest.approx(2.7, abs=0.2)  # As in Lober (2017).


@needs_gazebo
def test_the_motion_and_the_inferred_wrenches_agree_with_mujocos():
    loops = [
        Loop(load_scenario("icub_sit_to_stand", STANDING_UP | engine)).run(3.5)
        for engine in (GAZEBO, {})
    ]
    loops[0].simulator.close()
    assert_allclose(loops[0].model.com.value, loops[1].model.com.value, atol=0.01)
    for cycles in (slice(40, 80), slice(-40, None)):  # Seated, and on its feet.
        for names in (["left_sole", "right_sole"], ["left_thigh", "right_thigh"]):
            inferred, sensed = (
                np.mean(
                    [sum(s.wrenches[n][:3] for n in names) for s in loop.states[cycles]], axis=0
                )
                for loop in loops
            )
            assert_allclose(inferred, sensed, atol=0.05 * 9.81 * loops[0].model.mass)


@needs_gazebo
def test_the_world_of_a_window_has_the_meshes_and_keeps_to_real_time(tcfm, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a screen" in tcfm("learn", "arm_reach", "--simulator=gazebo", "--window").err
    monkeypatch.setenv("DISPLAY", "never opened")
    simulator = build_simulator(load_scenario("icub_balance", GAZEBO | {"simulation.window": True}))
    world = ElementTree.fromstring(simulator.world)
    files = [uri.text for uri in world.iter("uri")]
    assert len(files) > 30
    assert all(map(os.path.isfile, files))
    assert world.findtext("world/physics/real_time_factor") == "1"
