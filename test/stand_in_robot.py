"""A process that is a robot on ros2_control to the outside: `stand_in_robot.py SCENARIO CHANGES`.

It shares no message code with the nodes. Its joints come shuffled and among others, its stamps are
the wall clock's, and it has an IMU and force sensors but no base state. Until the first command a
controller of its own holds it. A test plays the operator, or a fault, by sending JSON to
`stand_in/orders`, and reads the truth from `stand_in/truth`.
"""

import json
import sys
import time

import numpy as np
import rclpy
from geometry_msgs.msg import WrenchStamped
from rclpy.experimental import EventsExecutor
from rclpy.parameter import Parameter
from rclpy.task import Future
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray, String

from wbc_controller import build_controller, build_simulator, load_scenario


def fill(vector, entries):
    for axis, entry in zip("xyzw", entries, strict=False):
        setattr(vector, axis, float(entry))


class StandIn:
    def __init__(self, node, scenario):
        self.node, self.scenario, self.orders = node, scenario, {}
        self.simulator, self.holder = build_simulator(scenario), build_controller(scenario)
        self.model, self.contacts = self.holder.model, self.holder.task_set.dynamics.contacts
        self.sensor_frames = {
            name: self.model.track(sensor.frame or scenario.contacts[sensor.contact].frame)
            for name, sensor in scenario.estimation.force_sensors.items()
        }
        self.shuffled = np.random.default_rng(0).permutation(len(self.model.joint_names))
        self.ticks = self.commands = 0
        self.put_at_start()
        node.declare_parameter("joints", self.model.joint_names)
        node.declare_parameter("interface_name", "effort")
        self.joints = node.create_publisher(JointState, "joint_states", 10)
        self.imu = node.create_publisher(Imu, "imu_sensor_broadcaster/imu", 10)
        self.wrenches = {
            name: node.create_publisher(WrenchStamped, f"{name}/wrench", 10)
            for name in self.sensor_frames
        }
        self.truth = node.create_publisher(String, "stand_in/truth", 10)
        node.create_subscription(Float64MultiArray, "~/commands", self.take_command, 1)
        node.create_subscription(String, "stand_in/orders", self.take_orders, 10)
        node.create_timer(scenario.controller.period, self.tick)

    def put_at_start(self):
        self.state, self.torques = self.simulator.reset(), None
        self.model.update(self.model.start)
        self.holder.reset()
        references = self.holder.task_set.make_holding_references()
        holding = self.holder.step(self.model.start, references).values
        self.state.torques = holding + self.model.compute_added_torques()

    def take_command(self, message):
        self.commands += 1
        is_control = message.layout.dim[0].label.startswith("control")
        if self.torques is not None or is_control:  # That is when the operator lets go.
            self.torques = np.array(message.data)

    def take_orders(self, message):
        orders = json.loads(message.data)
        if orders.get("carry_back") != self.orders.get("carry_back"):
            self.put_at_start()
        self.orders = orders
        names = self.model.joint_names[:: -1 if orders.get("reversed") else 1]
        interface = orders.get("interface", "effort")
        self.node.set_parameters(
            [Parameter("joints", value=names), Parameter("interface_name", value=interface)]
        )

    def tick(self):
        self.ticks += 1
        if self.ticks % self.orders.get("every", 1) == 0 and not self.orders.get("silent"):
            self.publish_sensors()
        if self.ticks % 5 == 0:
            self.model.update(self.simulator.truth)
            truth = {
                "com": self.model.com.value.tolist(),
                "configuration": self.simulator.truth.configuration.tolist(),
                "commands": self.commands,
                "orders": self.orders,
            }
            self.truth.publish(String(data=json.dumps(truth)))
        if self.torques is not None and not self.orders.get("braked"):
            self.state = self.simulator.step(self.torques)

    def publish_sensors(self):
        state, orders, model = self.state, self.orders, self.model
        joints = JointState()
        stamp = joints.header.stamp
        stamp.sec, stamp.nanosec = divmod(time.time_ns() - int(1e9 * orders.get("late", 0)), 10**9)
        if state.imu is not None and not orders.get("no_imu"):
            imu = Imu(header=joints.header)
            fill(imu.orientation, orders.get("orientation", state.imu.orientation))
            fill(imu.angular_velocity, state.imu.angular_velocity)
            self.imu.publish(imu)
        model.update(self.simulator.truth)
        for name, frame in self.sensor_frames.items():
            contact = self.scenario.estimation.force_sensors[name].contact
            force, moment = state.wrenches[contact].reshape(2, 3)
            lever = self.contacts[contact].frame.position.value - frame.position.value
            wrench = WrenchStamped(header=joints.header)
            fill(wrench.wrench.force, force @ frame.rotation)
            fill(wrench.wrench.torque, (moment + np.cross(lever, force)) @ frame.rotation)
            self.wrenches[name].publish(wrench)

        positions = state.configuration[model.joint_positions] * orders.get("unit", 1.0)
        positions[0] += orders.get("offset", 0.0)
        names = [orders.get("first_name", model.joint_names[0]), *model.joint_names[1:]]
        joints.name = ["a_finger", *np.array(names)[self.shuffled].tolist()]
        joints.position = [0.3, *positions[self.shuffled].tolist()]
        joints.velocity = [0.0, *state.velocity[model.joint_velocities][self.shuffled].tolist()]
        joints.effort = [0.0, *state.torques[self.shuffled].tolist()]
        self.joints.publish(joints)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("effort_controller")
    StandIn(node, load_scenario(sys.argv[1], json.loads(sys.argv[2])))
    executor = EventsExecutor()
    executor.add_node(node)
    while rclpy.ok():
        executor.spin_until_future_complete(Future(), 0.2)
