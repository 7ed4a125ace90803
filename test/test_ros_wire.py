"""Our reading of messages' bytes, against ROS's own writing and reading of them."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import struct

import numpy as np
from geometry_msgs.msg import Transform, Twist, Wrench
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState, MultiDOFJointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.nodes import wire
from wbc_controller.nodes.geometry import read_vector, write_pose, write_vector
from wbc_controller.nodes.topics import SECOND, make_header, read_stamp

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
