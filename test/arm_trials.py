"""Experiments with an arm that takes commands and touches things. Benchmarks use them too."""

import numpy as np
import pinocchio as pin
from helpers import ROOT

from tcfm_learner import run_episode
from wbc_controller import (
    InputError,
    JointPath,
    build_controller,
    build_servoing,
    build_simulator,
    load_scenario,
)

SCENARIOS = ROOT / "benchmarks" / "scenarios"
PANDA, UR5 = SCENARIOS / "panda_still.yaml", SCENARIOS / "ur5_admittance.yaml"
POSES = {
    PANDA: [
        [0.0, -0.3, 0.0, -2.2, 0.0, 1.9, 0.785],
        [0.6, 0.2, 0.2, -1.8, -0.2, 2.0, 0.0],
        [-0.8, -0.6, 0.4, -2.4, 0.5, 1.8, 1.2],
        [0.3, 0.5, -0.5, -1.5, 0.4, 2.3, -0.6],
        [-0.2, -0.9, -0.3, -2.0, -0.6, 1.5, 0.4],
    ],
    UR5: [
        [0.0, -1.3, 1.5, -1.8, -1.57, 0.0],
        [0.7, -1.0, 1.3, -1.5, -1.2, 0.5],
        [-0.9, -1.7, 1.9, -2.0, -1.8, -0.6],
        [1.5, -1.2, 1.8, -2.6, -1.0, 1.0],
        [-0.3, -1.9, 1.4, -1.0, -2.0, -1.0],
    ],
}
IMPERFECT = {
    "mass_error": 0.05,
    "friction": 0.8,
    "delay": 0.002,
    "position_resolution": 1e-5,
    "velocity_noise": 0.005,
    "torque_noise": 0.1,
}


class Arm:
    """A closed loop that takes goals, as a user writes it. `trace` has a row for each cycle."""

    def __init__(self, source=PANDA, changes=None):
        self.scenario = load_scenario(source, changes or {})
        self.simulator = build_simulator(self.scenario)
        self.state = self.simulator.reset()
        self.controller = build_controller(self.scenario)
        self.servoing = build_servoing(self.scenario, self.state)
        self.model, self.hand = self.controller.model, self.controller.tasks["hand"]
        self.states, self.commands, self.references, self.path = [], [], [], []

    @property
    def position(self):
        self.model.update(self.simulator.truth)
        return self.hand.measure()[:3]

    def step(self):
        if len(self.states) % self.scenario.cycles_per_reference == 0:
            self.references.append(self.servoing.step(self.state))
        self.command = self.controller.step(self.state, self.references[-1])
        self.states.append(self.simulator.truth)
        self.commands.append(self.command)
        self.path.append(self.hand.measure())
        self.state = self.simulator.step(self.command)

    def run(self, seconds):
        end = self.state.time + seconds
        while self.state.time < end - 1e-9:
            self.step()
        return self

    def finish(self, goal, patience=20.0):
        end = self.state.time + patience
        while not goal.is_done and self.state.time < end:
            self.step()
        return goal

    def measure_excess(self):
        """Return the greatest use of any joint's range, speed and torque, as shares of 1."""
        data = self.model.joint_data
        positions = np.array([state.configuration for state in self.states])
        from_middle = abs(positions - (data.upper + data.lower) / 2) / (data.upper - data.lower) * 2
        speeds = abs(np.array([state.velocity for state in self.states])) / data.velocity
        torques = abs(np.array([state.torques for state in self.states])) / data.effort
        return from_middle.max(), speeds.max(), torques.max()


def start_at(source, pose):
    names = build_controller(load_scenario(source)).model.joint_names
    return {"start.joints": dict(zip(names, pose, strict=True))}


def measure_deflections(source, pose, stiffness, changes=None):
    """Return the way under 10 N along x, y and z, as rows, over the ideal way."""
    frame = load_scenario(source).tasks["hand"].frame
    task = {"type": "impedance", "frame": frame, "stiffness": [stiffness] * 3 + [30.0] * 3}
    pushes = {
        f"push_{axis}": {"frame": frame, "force": force, "start": 1 + 3 * axis, "end": 4 + 3 * axis}
        for axis, force in enumerate((10 * np.eye(3)).tolist())
    }
    setting = {"tasks.hand": task, "scene.forces": pushes, **start_at(source, pose)}
    arm = Arm(source, setting | (changes or {}))
    origin = arm.run(1.0).position
    return np.array([arm.run(3.0).position - origin for _ in range(3)]) * stiffness / 10


def measure_drift(seconds=60.0, stiffness=200.0, changes=None):
    """Return how far an admittance strays, m, as it turns a 1 kg tool of which it knows nothing.

    The first 0.2 s are left out: in them the simulated servos sag as they take up the load.
    """
    turn = {"type": "minimum_jerk", "relative": True, "repeat": True, "duration": 6.0}
    turn |= {"waypoints": {"aside": [0, 0, 0, 0.8, 0, 0]}, "goal": [0, 0, 0, 0, -0.8, 0.5]}
    setting = {
        "simulation.model.payloads.tool": {"frame": "tool0", "mass": 1, "com": [0.01, 0.02, 0.06]},
        "simulation.imperfections": {"force_bias": 5.0, "force_noise": 0.1},
        "tasks.hand.stiffness": [stiffness] * 3 + [30.0] * 3,
        "tasks.hand.trajectory": turn,
    }
    arm = Arm(UR5, setting | (changes or {})).run(0.2)
    settled = len(arm.path)
    path = np.array(arm.run(seconds).path)[:, :3]
    return np.linalg.norm(path[settled:] - path[0], axis=1).max()


def measure_wiping(source, changes=None, force=10.0, phase="wipe", seconds=4.0):
    """Return the rollout, and the RMS of the normal force's error while it slides, N."""
    rollout = run_episode(load_scenario(source, changes or {}))
    start = rollout.summary.phases[phase]
    is_sliding = (rollout.time > start) & (rollout.time < start + seconds)
    errors = rollout.tasks["press"].value[is_sliding, -1] - force
    return rollout, float(np.sqrt(np.mean(errors**2)))


def misplace_table(source, height, tilt):
    """Return changes that raise the table (m), and tilt it (degrees) about its top's centre."""
    table = load_scenario(source).scene.objects["table"]
    rpy, half = [0.0, float(np.radians(tilt)), 0.0], np.array([0, 0, table.size[2] / 2])
    position = table.position + half + [0, 0, height] - pin.rpy.rpyToMatrix(*rpy) @ half
    return {"scene.objects.table.position": position.tolist(), "scene.objects.table.rpy": rpy}


def hit_wall(changes=None):
    """Drive into an unknown wall at 0.25 m/s. Return the times, its force, and when it is felt."""
    wall = {"shape": "box", "size": [0.1, 0.6, 1.0], "position": [0.68, 0.0, 0.5]}
    arm = Arm(PANDA, {"scene.objects.wall": wall, "collisions.objects": []} | (changes or {}))
    arm.servoing.move_to("hand", position=arm.position + np.array([0.3, 0, 0]))
    times, forces, simulator = [], [], arm.simulator
    while arm.state.time < 2.0:
        arm.step()
        if arm.command.collision:
            arm.servoing.interrupt(arm.command.collision)
        times.append(arm.state.time)
        forces.append(sum_contact_forces(simulator))
    felt = [s.time for s, c in zip(arm.states, arm.commands, strict=True) if c.collision]
    return np.array(times), np.array(forces), min(felt, default=np.inf), arm


def sum_contact_forces(simulator):
    rows = simulator.data.contact.efc_address
    return float(simulator.data.efc_force[rows[rows >= 0]].sum())


def draw_pose(random, reach=0.25):
    """Return a target near the middle of the Panda's workspace, with the hand roughly down."""
    position = np.array([0.45, 0.0, 0.45]) + random.uniform(-reach, reach, 3) * [0.6, 1.2, 0.8]
    return {"position": position, "orientation": [np.pi, 0, 0] + random.uniform(-2, 2, 3) * reach}


def move_freely(seed):
    """Make a fast motion on an imperfect robot. Return any collision that the controller feels."""
    changes = {
        "simulation.imperfections": IMPERFECT | {"seed": seed},
        "servoing.goals.linear": {"max_speed": 1.0, "max_lag": 0.3},
        "servoing.goals.angular": {"max_speed": 2.0, "max_lag": 1.0},
        "tasks.hand.kp": 400,
    }
    arm, random = Arm(PANDA, changes), np.random.default_rng(seed)
    for _ in range(2):
        arm.servoing.move_to("hand", **draw_pose(random))
        arm.run(1.0)
    return next((command.collision for command in arm.commands if command.collision), "")


def send_random_goals(count, seed, changes=None):
    """Send poses, twists and joint trajectories at random moments, some of them out of reach."""
    arm, random, goals = Arm(PANDA, changes), np.random.default_rng(seed), []
    names, data = arm.model.joint_names, arm.model.joint_data
    while len(goals) < count:
        kind, pause = random.choice(["near", "far", "twist", "joints"]), random.exponential(0.5)
        if kind == "twist":
            twist = random.normal(0, [0.2] * 3 + [0.6] * 3)
            for _ in range(1 + int(pause / 0.02)):
                goal = arm.servoing.move_at("hand", twist)
                arm.run(0.02)
            pause = random.uniform(0, 0.3)
        elif kind == "joints":
            end = random.uniform(data.lower, data.upper)
            duration = random.uniform(1.9, 4) * max(
                abs(end - arm.state.configuration) / data.velocity
            )
            try:
                goal = arm.servoing.follow(JointPath(names, [duration], [end]))
            except InputError:
                continue
        else:
            goal = arm.servoing.move_to(
                "hand", **draw_pose(random, 0.25 if kind == "near" else 1.5)
            )
        goals.append(goal)
        arm.run(pause)
    arm.finish(goals[-1])
    return arm, goals
