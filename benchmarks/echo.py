"""A bare rclpy node that echoes each state: a lower bound on any controller's latency.

Its arguments are the executor, and as JSON the scheduling that the controller would get.
"""

import json
import sys

import rclpy
from rclpy import executors, experimental
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

from wbc_controller.ros.scheduling import request_real_time, request_short_slices

EXECUTORS = {"default": executors.SingleThreadedExecutor, "events": experimental.EventsExecutor}

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("echo")
    publisher = node.create_publisher(JointState, "joint_commands", 100)
    node.create_subscription(JointState, "joint_states", publisher.publish, qos_profile_sensor_data)
    wanted = {"priority": 0, "cpus": [], "lock_memory": False} | json.loads(sys.argv[2])
    request_real_time(**wanted)
    request_short_slices()
    executor = EXECUTORS[sys.argv[1]]()
    executor.add_node(node)
    while rclpy.ok():  # As our nodes do: rclpy 7.1.6's `EventsExecutor.spin` hangs.
        executor.spin_until_future_complete(rclpy.Future(), timeout_sec=0.2)
