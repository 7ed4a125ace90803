"""Point clouds whose layout contradicts their data."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import numpy as np
from sensor_msgs.msg import PointField

from wbc_controller import InputError
from wbc_controller.ros.transport.clouds import make_cloud, read_cloud, read_hulls

POINTS = np.arange(12, dtype=np.float32).reshape(4, 3)
HULL_FIELDS = ("x", "y", "z", "radius", "hull")


@pytest.mark.parametrize(
    "changes",
    [
        {"data": b""},  # NumPy would read the memory beyond it.
        {"height": 2**32 - 1, "width": 2**32 - 1, "point_step": 2**31 - 1},
        {"point_step": 0},
        {"point_step": 8},
        {"height": 2, "width": 1, "row_step": 0},  # The rows are padded, by an unknown amount.
    ],
    ids=str,
)
def test_a_layout_that_the_data_does_not_bear_out_is_refused(changes):
    cloud = make_cloud(POINTS, 0, "camera")
    for name, value in changes.items():
        setattr(cloud, name, value)
    with pytest.raises(InputError, match="does not fit its layout"):
        read_cloud(cloud)


def test_dense_rows_need_no_row_step_and_a_field_may_come_only_once():
    cloud = make_cloud(POINTS, 0, "camera")
    cloud.height, cloud.width, cloud.row_step = 2, 2, 0
    assert read_cloud(cloud).tolist() == POINTS.tolist()
    cloud.fields.append(PointField(name="x", offset=4, datatype=PointField.FLOAT32))
    with pytest.raises(InputError, match="once each"):
        read_cloud(cloud)


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_a_missing_point():
    points = np.array([[0x7F800001, 0, 0]], dtype=np.uint32).view(np.float32)
    assert np.isnan(read_cloud(make_cloud(points, 0, "camera"))).tolist() == [[True, False, False]]


def test_hulls_may_be_interleaved_but_each_has_one_radius():
    rows = np.array([[1, 0, 0, 0.1, 7], [2, 0, 0, 0.2, 3], [3, 0, 0, 0.1, 7]])
    hulls = read_hulls(make_cloud(rows, 0, "world", HULL_FIELDS))
    assert [(h.corners[:, 0].tolist(), h.radius) for h in hulls] == [([2], 0.2), ([1, 3], 0.1)]
    rows[2, 3] = 0.5
    with pytest.raises(InputError, match="one radius"):
        read_hulls(make_cloud(rows, 0, "world", HULL_FIELDS))
