"""Variants of shipped scenarios and the small examples of Lober (2017)."""

import numpy as np
from helpers import STANDING_UP

from tcfm_learner import Snapshot, run_episode, take_snapshots
from wbc_controller import load_scenario

T1_MATRICES = [np.diag([0.0, 1.0]), np.eye(2), np.eye(2), np.eye(2)]
T1_POLYGON = (
    [[-0.9, 0.4], [-0.3, 0.9], [0.7, 0.7], [0.4, -0.9], [-0.4, -0.9]],
    [0.0, 3.2, 9.9, 3.6, 0.0],
)


def make_t1(targets=((0, -1), (-3, 7), (4, 4), (2, 8)), *, is_strict=False):
    """Four tasks in the plane, and a polygon."""
    tasks = dict(zip("1234", zip(T1_MATRICES, targets, strict=True), strict=True))
    levels = {name: int(name) for name in tasks} if is_strict else {}
    return Snapshot(tasks, inequalities=T1_POLYGON, levels=levels, regularization=1e-10)


def make_t2(rows=2, last=3.676):
    """Two tasks in space, or their first rows."""
    first = np.array([[1.2, 3, -1], [2.3, -1.5, 4]]), np.array([2.92, 1.67])
    second = np.array([[-3.2, 1.7, -2.4], [2, 3.1, 1.5]]), np.array([-2.818, last])
    return Snapshot({"1": [p[:rows] for p in first], "2": [p[:rows] for p in second]})


def move(kind, goal, duration):
    """A step to a goal, or a straight line of least jerk."""
    return {"type": kind, "goal": goal} | ({} if kind == "set_point" else {"duration": duration})


# Lober (2017) gives no goals. These come from two poses, with the waist at 1.6 and at 1.0 rad.
_HAND, _ELBOW = [0.133, 0.6, -0.014], [0.283, 0.164, 0.291]
_E1 = {"start.joints.waist": 2.3562, "episode": {"time_limit": 4.0}, "learning": {}}
E1 = {"hold": _E1 | {"tasks.hand.trajectory": None, "tasks.elbow.trajectory": None}} | {
    name: _E1
    | {
        "tasks.hand.trajectory": move(kind, _HAND, 2.0),
        "tasks.elbow.trajectory": move(kind, _ELBOW, 2.0),
    }
    for name, kind in (("step", "set_point"), ("minimum jerk", "minimum_jerk"))
}

_PAST_LIMITS = np.radians(np.array([-160, -45, -225, -170, -100, -266]) - 10).tolist()
E2 = {
    name: {
        "start.joints": {"shoulder": 1.5708, "elbow": -1.5708},
        "tasks": {"posture": {"type": "posture", "kp": 10.0, "trajectory": trajectory}},
        "episode": {"time_limit": 5.0},
        "collisions": None,  # Its feasible set is that of the joints' limits alone.
        "learning": {},
    }
    for name, trajectory in (
        ("hold", None),
        ("step", move("set_point", _PAST_LIMITS, 0.0)),
        ("minimum jerk", move("minimum_jerk", _PAST_LIMITS, 4.0)),
    )
}

# Its goals for case 2 are not given either. These are as far as its durations imply, at 0.2 m/s.
E4 = {
    "compatible": {},
    "incompatible": {
        "tasks.hand.trajectory": move("minimum_jerk", [-0.84, 0.2, -0.014], 7.4),
        "tasks.elbow.trajectory": move("minimum_jerk", [-0.3, 0.145, -0.284], 4.4),
    },
}


def run_puma(changes, period=0.1):
    """Return an episode of a variant of `puma_conflict`, and its snapshots by time."""
    scenario = load_scenario("puma_conflict", changes)
    rollout = run_episode(scenario)
    snapshots = take_snapshots(scenario, rollout, period)
    return rollout, {round(time, 3): snapshot for time, snapshot in snapshots}


def sum_costs(rollout, task):
    """Return the tracking and goal costs of Lober (2017), which are sums over samples."""
    record = rollout.tasks[task]
    planned = record.planned_end[-1] or rollout.time[-1]
    return np.sum(record.error**2), np.sum(rollout.time / planned * record.goal_error**2)


_AWAY = {"type": "minimum_jerk", "relative": True, "duration": 1.0}
_SOLES = ("left_sole", "right_sole")
FAULTS = {
    "two opposed tasks": (
        "arm_reach",
        {"tasks.stay": {"type": "position", "frame": "tool", "kp": 100.0}},
        ("conflict", {"hand", "stay"}),
    ),
    "an unreachable goal": (
        "arm_reach",
        {"tasks.hand.trajectory.goal": [1.2, 0.4, 0.3]},
        ("unreachable", {"hand"}),
    ),
    "a weak motor": (
        "arm_reach",
        {"robot.joints.shoulder_pitch.effort": 3.0},
        ("torque_limit", {"shoulder_pitch"}),
    ),
    "a weak motor whose joint sinks to its limit": (
        "arm_reach",
        {"robot.joints.elbow.effort": 1.0},
        ("torque_limit", {"elbow"}),
    ),
    "a joint limit": (
        "arm_reach",
        {"robot.joints.base_yaw.upper": 0.1},
        ("joint_limit", {"base_yaw"}),
    ),
    "a slow joint": (
        "arm_reach",
        {"robot.joints.base_yaw.velocity": 0.3},
        ("speed_limit", {"base_yaw"}),
    ),
    "too low a gain": (
        "arm_reach",
        {
            "tasks.hand.kp": 1.0,
            "tasks.hand.trajectory": {"type": "set_point", "goal": [0.35, 0.25, 0.25]},
            "episode.time_limit": 2.0,
        },
        ("slow", {"hand"}),
    ),
    "too high an acceleration weight": (
        "arm_reach",
        {"controller.acceleration_weight": 1.0},
        ("damped", {"hand"}),
    ),
    "a task left off": ("arm_reach", {"tasks.hand.activation": 0.0}, ("switched_off", {"hand"})),
    "a slippery floor": ("icub_balance", {"scene.floor_friction": 0.01}, ("friction", {*_SOLES})),
    "a slippery floor that the controller knows of": (
        "icub_balance",
        {"scene.floor_friction": 0.005} | {f"contacts.{sole}.friction": 0.003 for sole in _SOLES},
        ("friction", {*_SOLES}),
    ),
    "a centre of mass outside the support": (
        "icub_balance",
        {"tasks.com.trajectory": _AWAY | {"goal": [0.16, 0.0, 0.0], "duration": 2.0}},
        ("balance", {"com"}),
    ),
    "a humanoid's weak knee": (
        "icub_balance",
        {"robot.joints.r_knee.effort": 1.0, "robot.joints.l_knee.effort": 1.0},
        ("torque_limit", {"l_knee", "r_knee"}),
    ),
    "weak knees in standing up": (
        "icub_sit_to_stand",
        STANDING_UP | {"robot.joints.?_knee": {"effort": 5.0}},
        ("torque_limit", {"l_knee", "r_knee"}),
    ),
    "a slippery floor in standing up": (
        "icub_sit_to_stand",
        STANDING_UP | {"scene.floor_friction": 0.2},
        ("friction", {*_SOLES}),
    ),
    "a humanoid's opposed tasks": (
        "icub_balance",
        {
            "tasks.back": {"type": "position", "frame": "r_hand", "kp": 40.0, "weight": 0.1}
            | {"trajectory": _AWAY | {"goal": [-0.1, -0.1, -0.1]}}
        },
        ("conflict", {"right_hand", "back"}),
    ),
    "a humanoid's unreachable goal": (
        "icub_balance",
        {"tasks.right_hand.trajectory": _AWAY | {"goal": [1.3, -0.1, 0.1], "duration": 3.0}},
        ("unreachable", {"right_hand"}),
    ),
    "limits that clash": (
        "icub_balance",
        {"contacts.left_sole.min_force": 5000.0, "contacts.left_sole.max_force": 6000.0},
        ("infeasible", {"left_sole"}),
    ),
    "an obstacle": ("icub_obstacle", {}, ("collision", {"r_hand", "plate"})),
}
"""Each planted fault: a scenario, its changes, and the kind of cause with whom it must name."""
