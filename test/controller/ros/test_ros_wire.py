"""Our reading of messages' bytes, against ROS's own writing and reading of them."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import struct

import numpy as np
from geometry_msgs.msg import Transform, Twist, Wrench, WrenchStamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, JointState, MultiDOFJointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from wbc_controller.ros.transport import wire
from wbc_controller.ros.transport.cdr import MessageError, remember_layouts
from wbc_controller.ros.transport.geometry import read_vector, write_pose, write_vector
from wbc_controller.ros.transport.mailbox import Mailbox
from wbc_controller.ros.transport.topics import SECOND, make_header, make_qos, read_stamp

texts = st.text("ab_é", max_size=9)
names = st.lists(texts, max_size=4)
numbers = st.lists(st.floats(allow_nan=False), max_size=4)
stamps = st.integers(0, 2**31 * SECOND - 1)


@given(stamps, texts, names, numbers, numbers, numbers)
def test_joint_states(stamp, frame, name, position, velocity, effort):
    message = JointState(name=name, position=position, velocity=velocity, effort=effort)
    message.header = make_header(stamp, frame)
    for _ in range(2):  # The second time, the layout is known.
        joints = wire.read_joints(serialize_message(message))
        assert joints[:3] == (stamp, frame, tuple(name))
        assert [row.tolist() for row in joints[3:]] == [position, velocity, effort]


@given(stamps, texts, texts)
def test_odometry_is_read_and_written_through_the_same_views(stamp, frame, child):
    message = Odometry(header=make_header(5, frame), child_frame_id=child)
    write_pose(message.pose.pose, np.arange(7.0))
    buffer = bytearray(serialize_message(message))
    base = wire.read_base(buffer)
    assert (base.stamp, base.pose.tolist()) == (5, list(range(7)))
    base.twist[:] = range(6)
    wire.write_stamp(buffer, stamp)
    written = deserialize_message(bytes(buffer), Odometry)
    assert (read_stamp(written), written.pose) == (stamp, message.pose)
    assert read_vector(written.twist.twist.angular) == (3, 4, 5)


@given(names, st.integers(0, 2), st.integers(0, 2))
def test_wrenches(contacts, transforms, twists):
    message = MultiDOFJointState(joint_names=contacts, wrench=[Wrench() for _ in contacts])
    message.transforms, message.twist = [Transform()] * transforms, [Twist()] * twists
    rows = np.arange(6.0 * len(contacts)).reshape(-1, 6)
    for wrench, row in zip(message.wrench, rows, strict=True):
        write_vector(wrench.force, row[:3])
        write_vector(wrench.torque, row[3:])
    _, read_names, wrenches = wire.read_wrenches(serialize_message(message))
    assert (read_names, wrenches.tolist()) == (tuple(contacts), rows.tolist())


@given(names, numbers)
def test_labelled_arrays(labels, values):
    message = Float64MultiArray(data=values)
    message.layout.dim = [MultiArrayDimension(label=label, size=3) for label in labels]
    label, read_values = wire.read_labelled_array(serialize_message(message))
    assert (label, read_values.tolist()) == ([*labels, ""][0], values)


def test_layouts_of_one_size_are_not_mistaken_for_each_other():
    for velocity, effort in [([2.0], []), ([], [3.0]), ([4.0], [])]:
        message = JointState(name=["a"], position=[1.0], velocity=velocity, effort=effort)
        joints = wire.read_joints(serialize_message(message))
        assert (joints.velocities.tolist(), joints.efforts.tolist()) == (velocity, effort)


def test_a_big_endian_sender():
    buffer = struct.pack(">4x iI I1s3x I I2s2x Id I I", 7, 9, 1, b"", 1, 2, b"a", 1, 0.5, 0, 0)
    expected, joints = deserialize_message(buffer, JointState), wire.read_joints(buffer)
    assert (read_stamp(expected), expected.name, expected.position[0]) == (
        7 * SECOND + 9,
        ["a"],
        0.5,
    )
    assert (joints.stamp, joints.names, joints.positions[0]) == (7 * SECOND + 9, ("a",), 0.5)


# As Cyclone DDS 11.0's serialiser writes them.
XCDR2_JOINTS = [
    "00070000 07000000 09000000 05000000 62617365 00000000 15000000 02000000 04000000 68697000"
    "05000000 6b6e6565 00000000 02000000 000000000000e03f 000000000000f8bf"
    "02000000 0000000000000040 0000000000000840 00000000",
    "00060000 00000007 00000009 00000005 62617365 00000000 00000015 00000002 00000004 68697000"
    "00000005 6b6e6565 00000000 00000002 3fe0000000000000 bff8000000000000"
    "00000002 4000000000000000 4008000000000000 00000000",
]
XCDR2_TRAJECTORY = (
    "00070000 07000000 09000000 05000000 62617365 00000000 0a000000 01000000 02000000 61000000"
    "34000000 01000000 01000000 000000000000f03f 01000000 0000000000000040 00000000"
    "01000000 0000000000001040 00000000 00000000"
)


def test_xcdr2_is_read_in_either_byte_order():
    for text in XCDR2_JOINTS * 2:
        joints = wire.read_joints(bytes.fromhex(text))
        assert joints[:3] == (7 * SECOND + 9, "base", ("hip", "knee"))
        assert [row.tolist() for row in joints[3:]] == [[0.5, -1.5], [2, 3], []]
    names, rows = wire.read_point(bytes.fromhex(XCDR2_TRAJECTORY))
    assert (names, [row.tolist() for row in rows]) == (("a",), [[1], [2], [], [4]])
    with pytest.raises(MessageError, match="declares 22 bytes, and has 21"):
        wire.read_joints(bytes.fromhex(XCDR2_JOINTS[0].replace("15000000", "16000000")))


@pytest.mark.parametrize("encoding", ["0003", "0009", "000b", "0101"])
def test_other_encodings_are_refused_by_name(encoding):
    buffer = bytes.fromhex(encoding) + serialize_message(JointState(name=["a"]))[2:]
    for read in (wire.read_joints, wire.read_stamp):
        with pytest.raises(MessageError, match=f"the encoding 0x{encoding}"):
            read(buffer)


def test_random_padding_does_not_make_a_layout_new():
    walks, random = [], np.random.default_rng(0)

    @remember_layouts
    def read_names(cursor):
        walks.append(cursor.read_header())
        return cursor.read_texts()

    def send(last):
        padding = [random.bytes(count) for count in (3, 2, 1)]
        fields = (1, b"", padding[0], 3, 2, b"a", padding[1], 3, b"bc", padding[2], 2, last)
        return read_names(b"\0\1\0\0" + struct.pack("<8x I1s3s I I2s2s I3s1s I2s", *fields))

    assert {send(b"d") for _ in range(20)} == {("a", "bc", "d")}
    assert (len(walks), send(b"e"), len(walks)) == (1, ("a", "bc", "e"), 2)


# After an empty list, rclpy leaves spare bytes at the end.
FULL_POINT = JointTrajectoryPoint(positions=[1], velocities=[2], accelerations=[3], effort=[4])


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (wire.read_joints, JointState(name=["a"], position=[1.0], velocity=[2.0], effort=[3.0])),
        (wire.read_base, Odometry()),
        (wire.read_imu, Imu()),
        (wire.read_wrench, WrenchStamped()),
        (wire.read_wrenches, MultiDOFJointState(joint_names=["a"], wrench=[Wrench()])),
        (wire.read_labelled_array, Float64MultiArray(data=[1.0, 2.0])),
        (wire.read_point, JointTrajectory(points=[FULL_POINT] * 2)),
    ],
)
def test_a_message_that_is_cut_short_is_refused_though_its_layout_is_known(read, message):
    buffer = serialize_message(message)
    read(buffer)
    for size in range(len(buffer)):
        for attempt in (read, wire.get_check(type(message))):
            with pytest.raises(MessageError, match="cut short"):
                attempt(buffer[:size])


def test_a_name_ends_where_rclpy_ends_it():
    for text in (b"hip\0", b"hips", b"h\0p\0"):
        buffer = b"\0\1\0\0" + struct.pack("<8x I4x I I4s 3I", 1, 1, 4, text, 0, 0, 0)
        assert list(wire.read_joints(buffer).names) == deserialize_message(buffer, JointState).name


def test_a_mailbox_drops_what_cannot_be_read_and_says_so(probe, capfd):
    woken, qos = [], make_qos(10)
    waiting = Mailbox(probe.node, JointState, "states", qos)
    Mailbox(probe.node, JointState, "states", qos, woken.append)
    publisher = probe.node.create_publisher(JointState, "states", qos)
    probe.until(lambda: publisher.get_subscription_count() == 2)
    sound = serialize_message(JointState(name=["hip"], position=[0.5]))
    for buffer in (sound[:-12], sound):
        publisher.publish(buffer)
    probe.until(lambda: woken)
    for received in (woken, probe.until(lambda: list(waiting))):
        assert [wire.read_joints(buffer).positions.tolist() for buffer in received] == [[0.5]]
    assert "dropped from states: a message is cut short" in capfd.readouterr().err
