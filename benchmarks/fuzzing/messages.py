"""CDR: the readers of `wire` and the references' codec, against a plain decoder and rclpy's.

An input is a reader's number, a place, a byte, and a message. The message is read unchanged,
then with that byte replaced, then truncated at that place. The last two test the cached layout.
"""

import math
import random
import struct
from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState, MultiDOFJointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from fuzzing import plain_cdr
from wbc_controller import InputError, load_scenario
from wbc_controller.ros.transport import wire
from wbc_controller.ros.transport.reference_codec import ReferenceCodec
from wbc_controller.scenario import build_task_set

MAX_SIZE = 8192
CHOICES = struct.Struct("<BHB")
ROWS = ("positions", "velocities", "accelerations", "effort")


def list_numbers(value) -> list[float]:
    """Return the numbers of a nested field, in their order."""
    if not isinstance(value, dict):
        return [value]
    return [number for inner in value.values() for number in list_numbers(inner)]


def to_nanoseconds(time: dict) -> int:
    """Return a time as one number."""
    return time["sec"] * 10**9 + time["nanosec"]


def expect(kind, m: dict):
    """Return what the reader of a message's type should give."""
    if kind is Clock:
        return to_nanoseconds(m["clock"])
    if kind is Float64MultiArray:
        return [next((dimension["label"] for dimension in m["layout"]["dim"]), ""), m["data"]]
    if kind is JointTrajectory:
        return [m["joint_names"], [point[row] for point in m["points"][:1] for row in ROWS]]
    stamp, frame = to_nanoseconds(m["header"]["stamp"]), m["header"]["frame_id"]
    if kind is JointState:
        return [stamp, frame, m["name"], m["position"], m["velocity"], m["effort"]]
    if kind is Odometry:
        return [stamp, list_numbers(m["pose"]["pose"]), list_numbers(m["twist"]["twist"])]
    if kind is MultiDOFJointState:
        return [stamp, m["joint_names"], [list_numbers(wrench) for wrench in m["wrench"]]]
    if kind is WrenchStamped:
        return [stamp, list_numbers(m["wrench"])]
    has_none = m["orientation_covariance"][0] == -1
    orientation = [math.nan] * 4 if has_none else list_numbers(m["orientation"])
    return [stamp, orientation, list_numbers(m["angular_velocity"])]


def spell(value):
    """Return nested values in a form that compares exactly, with NaN equal to NaN."""
    if isinstance(value, list | tuple | np.ndarray):
        return [spell(item) for item in value]
    return float(value).hex() if isinstance(value, float) else value


def make_references() -> tuple[ReferenceCodec, dict]:
    """Return the codec of a robot with contacts, and a message of it."""
    task_set = build_task_set(load_scenario("icub_wipe"))
    task_set.model.update(task_set.model.start)
    codec, references = ReferenceCodec(task_set), task_set.make_holding_references()
    return codec, plain_cdr.decode(codec.encode(references, 0), JointTrajectory)


CODEC, REFERENCES = make_references()
NAMES = REFERENCES["joint_names"]


def expect_references(message: dict):
    """Return the tasks and contacts by the columns' names, or None if they are of other tasks."""
    names, rows = expect(JointTrajectory, message)
    if names != NAMES or not rows or any(len(row) != len(names) for row in rows):
        return None
    positions, velocities, accelerations, efforts = (dict(zip(names, r, strict=True)) for r in rows)
    tasks = []
    for task in (name for name in names if name.startswith("tasks.") and name.count(".") == 1):
        keys = [name for name in names if name.startswith(f"{task}.")]
        rates = [key for key in keys if not key.endswith(".qw")]
        value, emphasis = [positions[key] for key in keys], [efforts[key] for key in rates]
        speeds = [[row[key] for key in rates] for row in (velocities, accelerations)]
        tasks.append([value, *speeds, positions[task], emphasis])
    shares = [positions[name] for name in names if name.startswith("contacts.")]
    return [tasks, [abs(min(max(share, 0.0), 1.0)) for share in shares]]


def read_references(buffer: bytes):
    """Return the same from the codec."""
    _, tasks, contacts = CODEC.decode(buffer, 0.0)
    ones = [np.ones(len(task.velocity)) for task in tasks]
    emphases = [o if t.emphasis is None else t.emphasis for t, o in zip(tasks, ones, strict=True)]
    shares = np.abs(contacts)  # A share of -0 is 0.
    return [[(*task[:4], e) for task, e in zip(tasks, emphases, strict=True)], shares]


READERS = [
    (Clock, wire.read_stamp),
    (JointState, wire.read_joints),
    (Odometry, wire.read_base),
    (MultiDOFJointState, wire.read_wrenches),
    (Imu, wire.read_imu),
    (WrenchStamped, wire.read_wrench),
    (Float64MultiArray, wire.read_labelled_array),
    (JointTrajectory, wire.read_point),
    (JointTrajectory, read_references),
]


def make_seeds() -> Iterator[bytes]:
    """Yield sound messages for each reader, in each encoding and with random padding."""
    source = random.Random(0)
    for number, (kind, read) in enumerate(READERS):
        for preamble in plain_cdr.PREAMBLES * 2:
            message = REFERENCES if read is read_references else plain_cdr.invent(kind, source)
            buffer = plain_cdr.encode(message, kind, preamble, source.randbytes)
            assert plain_cdr.decode(buffer, kind) == message
            yield CHOICES.pack(number, source.randrange(len(buffer)), 1) + buffer


def check(data: bytes) -> bool:
    """Read a message and two neighbours of it."""
    if len(data) <= CHOICES.size:
        return False
    (number, place, change), buffer = CHOICES.unpack_from(data), data[CHOICES.size :]
    reader, place = READERS[number % len(READERS)], place % len(buffer)
    is_read = check_message(*reader, buffer)
    check_message(*reader, buffer[:place] + bytes([buffer[place] ^ change]) + buffer[place + 1 :])
    check_message(*reader, buffer[:place])
    return is_read


def check_message(kind, read, buffer: bytes) -> bool:
    """A sound message must give the oracles' values, and any other must be refused."""
    try:
        message = plain_cdr.decode(buffer, kind)
    except plain_cdr.Malformed:
        expected = None
    else:
        expected = expect_references(message) if read is read_references else expect(kind, message)
        if buffer[:4] in plain_cdr.PREAMBLES[:2]:  # rclpy reads XCDR1 only.
            of_rclpy = plain_cdr.to_plain(deserialize_message(buffer, kind), kind)
            assert spell(expect(kind, of_rclpy)) == spell(expect(kind, message)), "oracles differ"
    try:
        found = read(buffer)
    except InputError:
        found = None
        if read is read_references and expected is not None:  # It may refuse what is not finite.
            is_finite = all(np.isfinite(row).all() for row in expect(kind, message)[1])
            expected = expected if is_finite else None
    assert spell(found) == spell(expected), f"{read.__name__}: {found} instead of {expected}"
    return found is not None
