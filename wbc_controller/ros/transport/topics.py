"""The graph's topic names and QoS profiles. Relative names follow the namespace."""

from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from wbc_controller.model.links import WORLD

JOINT_STATES = "joint_states"
BASE_STATE = "base_state"
CONTACT_WRENCHES = "contact_wrenches"
OBJECT_POSES = "object_poses"
GRASPS = "grasps"
REFERENCES = "references"
JOINT_COMMANDS = "joint_commands"
OBSTACLES = "obstacles"
PLANNED_PATHS = "planned_paths"
TRIALS = "learner/trials"
TARGETS, TWISTS = "servoing/targets", "servoing/twists"
JOINT_TRAJECTORY = "servoing/joint_trajectory"
TRAJECTORY_ACTION = "servoing/follow_joint_trajectory"
GRASP_ORDERS, PRESSING_ORDERS = "servoing/grasps", "servoing/contacts"
GOAL_STATUS = "servoing/goal_status"
HANDLES = "handles"
STATUS = "status"
LATCH = "guard/latched"
MARKERS = "markers"
ROBOT_DESCRIPTION = "robot_description"
MONITOR = "monitor/"
"""Prefix of the monitor's own copies of the description and the transforms."""

GROUND_TRUTH = "ground_truth/"
"""Prefix of the simulator's true state, published when the sensed state differs."""

DRY_RUN = "dry_run/"
"""Prefix of the command topics in a dry run."""

CLOCK = "/clock"
DIAGNOSTICS = "/diagnostics"

SECOND = 10**9
"""Stamps are handled as whole nanoseconds, so that they compare exactly."""


def name_imu(sensor: str) -> str:
    """Return an IMU's topic, as ros2_control's broadcaster has it."""
    return f"{sensor}/imu"


def name_wrench(sensor: str) -> str:
    """Return a force-torque sensor's topic, as ros2_control's broadcaster has it."""
    return f"{sensor}/wrench"


def make_qos(depth: int, *, reliable: bool = True, transient_local: bool = False) -> QoSProfile:
    """Return a keep-last QoS profile.

    A reliable publisher matches subscribers of either reliability, and a best-effort subscriber
    matches publishers of either.
    """
    durability = DurabilityPolicy.TRANSIENT_LOCAL if transient_local else DurabilityPolicy.VOLATILE
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=durability,
    )


BEST_EFFORT = make_qos(1, reliable=False)
"""Best effort, keep last 1: for a subscriber that needs only the newest message."""

TRANSIENT_LOCAL = make_qos(1, transient_local=True)
"""Reliable, transient local, keep last 1: a late subscriber still gets the newest message."""


def read_stamp(message: Any) -> int:
    """Return the stamp in a message's header, ns."""
    stamp = message.header.stamp
    return int(stamp.sec * SECOND + stamp.nanosec)


def make_header(stamp: int = 0, frame: str = WORLD) -> Header:
    """Return a header with a stamp (ns)."""
    header = Header(frame_id=frame)
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, SECOND)
    return header
