"""Point clouds over ROS, and recording a demonstration."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
import struct
import sys
import time

import numpy as np
from numpy.testing import assert_allclose
from ros_helpers import PATIENCE
from sensor_msgs.msg import JointState, PointCloud2, PointField
from visualization_msgs.msg import MarkerArray

from tcfm_learner import read_demonstration
from wbc_controller import InputError
from wbc_controller.ros.transport.clouds import read_cloud
from wbc_controller.ros.transport.topics import make_header, make_qos

TIMINGS = {"wall_s": 0, "cycle_us": 0}


def test_a_cameras_padded_cloud_is_read_in_either_byte_order():
    points = np.arange(18.0).reshape(2, 3, 3)
    for order in "<>":
        rows = [b"".join(struct.pack(f"{order}I3f4x", 7, *p[::-1]) for p in row) for row in points]
        fields = [PointField(name="rgb", offset=0, datatype=PointField.UINT32)]
        fields += [PointField(name=n, offset=4 + 4 * i, datatype=7) for i, n in enumerate("zyx")]
        cloud = PointCloud2(height=2, width=3, fields=fields, point_step=20, row_step=64)
        cloud.is_bigendian, cloud.data = order == ">", b"".join(row + bytes(4) for row in rows)
        assert_allclose(read_cloud(cloud), points.reshape(-1, 3))
    cloud.height = 3
    with pytest.raises(InputError, match="does not fit its layout"):
        read_cloud(cloud)
    with pytest.raises(InputError, match="needs x, y, z as floats"):
        read_cloud(PointCloud2(fields=fields[:2]))


def test_a_ball_in_a_cloud_is_dodged_as_in_one_process_and_is_drawn(probe, tcfm):
    changes = ["episode.time_limit=1.5", "scene.objects.ball.position.1=0.5"]
    options = ["dual_arm_dodge", *(f"--set={change}" for change in changes), "--json"]
    with probe.listening(MarkerArray, "markers", make_qos(1000)) as arrays:
        bringup = probe.bringup(*options, "--once")
        expected = tcfm("run", *options).json
        probe.until(lambda: bringup.child.poll() is not None)
    assert json.loads(bringup.out) | TIMINGS == expected | TIMINGS, bringup.err
    assert (expected["violations"], expected["task_errors"]["left"] > 0.05) == ({}, True)
    drawn = [marker for array in arrays for marker in array.markers if marker.points]
    assert "closest_points" in {marker.ns for marker in drawn}
    corners = [(p.x, p.z) for marker in drawn if marker.ns == "obstacles" for p in marker.points]
    assert all(0.16 < size < 0.16 + 0.1 for size in np.ptp(corners, axis=0))


def test_a_demonstration_is_recorded_from_the_joint_states(probe, slider):
    states, started = probe.node.create_publisher(JointState, "joint_states", 10), time.time_ns()

    def send():
        stamp = time.time_ns()
        height = 0.01 * (stamp - started) / 1e9
        states.publish(
            JointState(header=make_header(stamp), name=["lift"], position=[height], velocity=[0.01])
        )

    probe.node.create_timer(0.02, send)
    options = ["--frame=carriage", "--context=Load=2,5", "--duration=0.6", "--out=shown.csv"]
    command = [sys.executable, "-m", "tcfm_learner", "record", slider, *options]
    recorder = probe.start(*command, "--namespace", probe.namespace)
    probe.until(lambda: recorder.child.poll() is not None)
    assert recorder.child.wait(PATIENCE) == 0, recorder.err
    shown = read_demonstration(probe.folder / "shown.csv", max_gap=1.0)
    heights = shown.frames["carriage"][:, 2]
    assert_allclose(heights - heights[0], 0.01 * shown.time, atol=1e-6)
    assert shown.context == {"load": 2.5}
