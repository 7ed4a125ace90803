"""Decoding a node's status."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from wbc_controller.ros.status import Mode, Status


def test_a_malformed_value_does_not_hide_a_latch():
    values = {"mode": "latched", "trip": "unheard_of", "timeout_s": "soon", "stamp": "7"}
    message = DiagnosticStatus(values=[KeyValue(key=k, value=v) for k, v in values.items()])
    status = Status.decode(message)
    assert (status.mode, status.stamp) == (Mode.LATCHED, 7)
    assert status.trip is status.timeout_s is None
