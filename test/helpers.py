"""Robots, states and closed loops that several test files use."""

import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from mesh_check import find_intersections

from wbc_controller import (
    InputError,
    RobotState,
    build_controller,
    build_estimator,
    build_servoing,
    build_simulator,
)
from wbc_controller.model import RobotModel, RobotSettings, StartSettings
from wbc_controller.scenario import build_model
from wbc_controller.simulation.gazebo_process import find_python

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
"""Other people's demonstrations and robots, which the project does not hold."""


def has_gazebo():
    try:
        return bool(find_python())
    except InputError:
        return False


needs_gazebo = pytest.mark.skipif(
    not has_gazebo(), reason="Gazebo is absent: `make install-gazebo`"
)

HOSTILE_NAMES = {"lift": "=1+1", "carriage": "<script>alert('$x^$')</script>"}
"""For the slider's joint and link."""

STANDING_UP = {"tasks.com.trajectory.waypoints.middle": [0.04, 0.0, 0.36]}

SLIDER_URDF = """<?xml version="1.0" encoding="UTF-8"?>
<robot name="slider">
  <link name="rail"/>
  <link name="carriage">
    <inertial>
      <mass value="2"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><geometry><mesh filename="package://absent/carriage.dae"/></geometry></visual>
  </link>
  <joint name="lift" type="prismatic">
    <parent link="rail"/>
    <child link="carriage"/>
    <axis xyz="0 0 1"/>
    <limit lower="0" upper="1" effort="100" velocity="2"/>
  </joint>
</robot>
"""

TURNTABLE_URDF = """<robot name="turntable">
  <link name="base"/>
  <link name="table">
    <inertial>
      <mass value="2"/>
      <inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="spin" type="continuous">
    <parent link="base"/>
    <child link="table"/>
    <axis xyz="0 0 1"/>
    <limit effort="50" velocity="6"/>
  </joint>
</robot>
"""

TURNTABLE_SCENARIO = """version: 1
robot: {urdf: turntable.urdf, interface: position}
controller: {type: velocity_qp}
start:
  joints: {spin: 3.3}
tasks:
  spin:
    type: posture
    kp: 5
    trajectory: {type: minimum_jerk, goal: [10.0], duration: 3.0}
"""

SLIDER_SCENARIO = """version: 1
description: A 2 kg carriage, lifted by 20 cm (déjà vu).
robot: {urdf: slider.urdf}
start:
  joints: {lift: 0.3}
tasks:
  lift:
    type: posture
    kp: 100
    trajectory: {type: spline, waypoints: {middle: [0.55]}, goal: [0.5], duration: 0.6}
episode:
  time_limit: 0.8
  fall:
    low: {type: height, below: 0.2}
controller: {period: 1e-2}
learning:
  parameters:
    tasks.lift.trajectory.waypoints.middle: {lower: 0.05, upper: 0.6}
  budget: 6
"""


def keep_off_the_network():
    """So that no test can reach a lab's robot."""
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(215 + os.getpid() % 17)
    os.environ["GZ_IP"] = "127.0.0.1"
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # Keeps Ray to the loopback.
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"


def load_robot(folder, text, name="robot.urdf", start=None, **settings):
    (folder / name).write_text(text, encoding="utf-8")
    robot = RobotSettings(urdf=str(folder / name), **settings)
    return RobotModel(robot, StartSettings(joints=start or {}))


def find_green_heights(picture):
    """Return how high the green is in each half of a picture, in pixels, or NaN if none is."""
    red, green, blue = np.moveaxis(np.array(picture.convert("RGB"), int), 2, 0)
    halves = np.hsplit(green > np.maximum(red, blue) + 50, 2)
    return np.array([-np.nonzero(half)[0].mean() if half.any() else np.nan for half in halves])


def draw_state(model, seed, *, spread=0.3, speed=1.0, tumble=True):
    """Return a state near the start pose. With `tumble`, a free base points anywhere."""
    random = np.random.default_rng(seed)
    step = random.uniform(-spread, spread, len(model.velocity))
    if model.floating and tumble:
        step[3:6] = random.uniform(0.5, 1.5, 3) * random.choice([-1, 1], 3)
    configuration = model.integrate(model.start.configuration, step)
    return RobotState(0.0, configuration, random.uniform(-speed, speed, len(model.velocity)))


def advance(model, state, acceleration, time):
    """Return the state after `time` at constant acceleration, to second order."""
    travel = time * state.velocity + time**2 / 2 * acceleration
    configuration = model.integrate(state.configuration, travel)
    return RobotState(state.time + time, configuration, state.velocity + time * acceleration)


def trace_estimation_errors(scenario, duration):
    """Run on the estimate. Return each cycle's error in position, angle and linear velocity."""
    robot, estimator = build_simulator(scenario), build_estimator(scenario)
    state = estimator.estimate(robot.reset())
    controller, servoing, errors = build_controller(scenario), build_servoing(scenario, state), []
    while state.time < duration:
        references = servoing.step(state)
        measured = robot.step(controller.step(state, references).values)
        state, truth = estimator.estimate(measured, references.contacts), robot.truth
        gap = pin.difference(controller.model.tree, truth.configuration, state.configuration)
        parts = (gap[:3], gap[3:6], state.velocity[:3] - truth.velocity[:3])
        errors.append([np.linalg.norm(part) for part in parts])
    return np.array(errors)


class Loop:
    """The closed loop as a user writes it, keeping each cycle's state and command."""

    def __init__(self, scenario):
        self.simulator = build_simulator(scenario)
        self.state = self.simulator.reset()
        self.servoing = build_servoing(scenario, self.state)
        self.controller = build_controller(scenario)
        self.model = self.controller.model
        self.tasks = self.controller.task_set.tasks
        self.contacts = self.controller.task_set.plant.contacts
        self.states, self.commands = [], []
        self.failures = self.relaxations = 0

    def cycles(self, until):
        while self.state.time < until - 1e-9:
            self.references = self.servoing.step(self.state)
            command = self.controller.step(self.state, self.references)
            self.states.append(self.state)
            self.commands.append(command)
            self.failures += bool(command.failure)
            self.relaxations += self.controller.is_relaxed
            yield command
            self.state = self.simulator.step(command.values)

    def run(self, until):
        for _ in self.cycles(until):
            pass
        return self

    @property
    def positions(self):
        return np.array([state.configuration[self.model.joint_positions] for state in self.states])

    @property
    def velocities(self):
        return np.array([state.velocity[self.model.joint_velocities] for state in self.states])

    @property
    def torques(self):
        return np.array([command.values for command in self.commands])


def check_meshes(scenario, rollout):
    """Give an episode to `mesh_check`, as plain numbers, and return what intersects."""
    model = build_model(scenario)
    tree, first = model.tree, model.joint_positions.start
    poses = np.array([model.expand(configuration) for configuration in rollout.configuration])
    joints = dict(zip(list(tree.names)[1 + model.floating :], poses[:, first:].T, strict=True))
    joints |= {name: np.full(len(poses), at) for name, at in model.locked_positions.items()}
    mount = np.tile(model.track(model.root_link).pose.value, (len(poses), 1))
    return find_intersections(
        ElementTree.tostring(model.description.robot, encoding="unicode"),
        model.description.path.parent,
        rollout.time,
        poses[:, :7] if model.floating else mount,
        joints,
        scenario.scene.model_dump(),
        [frame.name for frame in tree.frames if frame.parentJoint == 0],
    )
