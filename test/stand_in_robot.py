"""A process that is a robot on ros2_control to the outside: `stand_in_robot.py SCENARIO CHANGES`.

It shares no message code with the nodes. Its joints come shuffled and among others, its stamps are
the wall clock's, and it has an IMU and force sensors but no base state. Until the first command a
controller of its own holds it. A test plays the operator, or a fault, by sending JSON to
`stand_in/orders`, and reads the truth from `stand_in/truth`.

Like ros2_controllers' forward command controller, it reads `joints` and `interface_name` only
when it is configured. With the order `driver`, it has that plugin's description and its habits.
It offers no `switch_controller`: `ros2_control_robot.py` has the real one.
"""

import copy
import json
import sys
import time
from collections import deque

import numpy as np
import rclpy
from geometry_msgs.msg import WrenchStamped
from rclpy.experimental import EventsExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray, String

from wbc_controller import build_controller, build_simulator, load_scenario

try:
    from controller_manager_msgs.msg import ControllerState
    from controller_manager_msgs.srv import ListControllers
except ImportError:
    ListControllers = None

KINOVA = "kortex_driver/KortexMultiInterfaceHardware"
UR = "ur_robot_driver/URPositionHardwareInterface"
TORQUE_PER_AMPERE = 10.0


def wrap(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def fill(vector, entries):
    for axis, entry in zip("xyzw", entries, strict=False):
        setattr(vector, axis, float(entry))


class StandIn:
    def __init__(self, node, manager, scenario):
        self.node, self.scenario, self.orders = node, scenario, {}
        self.simulator, self.holder = build_simulator(scenario), build_controller(scenario)
        self.model, self.contacts = self.holder.model, self.holder.task_set.plant.contacts
        self.sensor_frames = {
            name: self.model.track(sensor.frame or scenario.contacts[sensor.contact].frame)
            for name, sensor in scenario.estimation.force_sensors.items()
        }
        self.shuffled = np.random.default_rng(0).permutation(len(self.model.joint_names))
        self.ticks = self.commands = 0
        self.put_at_start()
        node.declare_parameter("joints", self.model.joint_names)
        node.declare_parameter("interface_name", self.model.interface)
        manager.declare_parameter("enforce_command_limits", False)  # A test may set it.
        if ListControllers is not None:
            manager.create_service(ListControllers, "~/list_controllers", self.list_controllers)
        self.subscription = self.description = None
        self.configure()
        self.delayed, self.delay = deque(), 0.0
        self.joints = node.create_publisher(JointState, scenario.hardware.joint_states, 10)
        self.imu = node.create_publisher(Imu, "imu_sensor_broadcaster/imu", 10)
        self.wrenches = {
            name: node.create_publisher(WrenchStamped, f"{name}/wrench", 10)
            for name in self.sensor_frames
        }
        self.truth = node.create_publisher(String, "stand_in/truth", 10)
        node.create_subscription(String, "stand_in/orders", self.take_orders, 10)
        node.create_timer(scenario.controller.period, self.tick)

    def put_at_start(self):
        self.state, self.command = self.simulator.reset(), None
        self.model.update(self.model.start)
        self.holder.reset()
        references = self.holder.task_set.make_holding_references()
        holding = self.holder.step(self.model.start, references).values
        if self.model.interface == "effort":
            self.state.torques = holding + self.model.compute_added_torques()

    def configure(self):
        self.wiring = [self.node.get_parameter(n).value for n in ("joints", "interface_name")]
        if self.subscription is not None:
            self.node.destroy_subscription(self.subscription)
        self.subscription = self.node.create_subscription(
            Float64MultiArray, "~/commands", self.take_command, 1
        )

    def list_controllers(self, _, response):
        joints, interface = self.wiring
        controller = ControllerState(name=self.node.get_name(), state="inactive")
        controller.required_command_interfaces = [f"{joint}/{interface}" for joint in joints]
        if self.command is not None:
            controller.state = "active"
            controller.claimed_interfaces = controller.required_command_interfaces
        response.controller = [controller]
        return response

    def describe(self, plugin):
        joints = "".join(f'<joint name="{name}"/>' for name in self.model.joint_names)
        hardware = f"<hardware><plugin>{plugin}</plugin></hardware>"
        system = f"<ros2_control>{hardware}{joints}</ros2_control>"
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.description = self.description or self.node.create_publisher(
            String, "robot_description", latched
        )
        self.description.publish(String(data=f'<robot name="stand_in">{system}</robot>'))

    def take_command(self, message):
        self.commands += 1
        is_control = message.layout.dim[0].label.startswith("control")
        if self.command is None and not is_control:  # That is when the operator lets go.
            return
        if not np.isfinite(message.data).all():  # The real one drops these too.
            return
        by_joint = dict(zip(self.wiring[0], message.data, strict=True))
        command = np.array([by_joint[name] for name in self.model.joint_names])
        if self.orders.get("driver") != KINOVA:
            self.command = command
        elif self.model.interface == "position":
            positions = self.state.configuration[self.model.joint_positions]
            self.command = positions + wrap(command - positions)

    def take_orders(self, message):
        orders, before = json.loads(message.data), self.orders
        self.orders = orders
        if orders.get("carry_back") != before.get("carry_back"):
            self.put_at_start()
        if "driver" in orders:
            self.describe(orders["driver"])
        if any(orders.get(key) != before.get(key) for key in ("reversed", "interface")):
            names = self.model.joint_names[:: -1 if orders.get("reversed") else 1]
            interface = orders.get("interface", self.model.interface)
            self.node.set_parameters(
                [Parameter("joints", value=names), Parameter("interface_name", value=interface)]
            )
            self.configure()

    def tick(self):
        self.ticks += 1
        if self.ticks % self.orders.get("every", 1) == 0 and not self.orders.get("silent"):
            self.publish_sensors()
        while self.delayed and self.delayed[0][0] <= time.monotonic():
            self.joints.publish(self.delayed.popleft()[1])
        if self.ticks % 5 == 0:
            self.model.update(self.simulator.truth)
            truth = {
                "com": self.model.com.value.tolist(),
                "configuration": self.simulator.truth.configuration.tolist(),
                "commands": self.commands,
                "orders": self.orders,
            }
            self.truth.publish(String(data=json.dumps(truth)))
        if self.command is not None and not self.orders.get("braked"):
            self.state = self.simulator.step(self.command)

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

        self.publish_joints(joints.header)

    def publish_joints(self, header):
        """`delay` holds messages back, honestly stamped, and grows to that at half of real time."""
        state, orders, model = self.state, self.orders, self.model
        positions = state.configuration[model.joint_positions] * orders.get("unit", 1.0)
        positions[0] += orders.get("offset", 0.0)
        efforts = np.zeros_like(positions) if state.torques is None else state.torques
        if orders.get("driver") == KINOVA:
            positions = wrap(positions)
        if orders.get("driver") == UR:
            efforts = efforts / TORQUE_PER_AMPERE
        names = [orders.get("first_name", model.joint_names[0]), *model.joint_names[1:]]
        names, speeds = np.array(names), state.velocity[model.joint_velocities]
        growth = self.scenario.controller.period / 2
        self.delay = min(self.delay + growth, orders.get("delay", 0.0))
        if "delay" not in orders:
            self.delayed.clear()
        parts = np.array_split(self.shuffled, 2 if "half_late" in orders else 1)
        for number, part in enumerate(parts):
            joints = JointState(header=copy.deepcopy(header) if number else header)
            joints.header.stamp.sec -= number * orders.get("half_late", 0)
            joints.name = [orders.get("extra_name", "a_finger"), *names[part].tolist()]
            joints.position = [0.3, *positions[part].tolist()]
            joints.velocity = [0.0, *speeds[part].tolist()]
            joints.effort = [0.0, *efforts[part].tolist()]
            if self.delay:
                self.delayed.append((time.monotonic() + self.delay, joints))
            else:
                self.joints.publish(joints)


if __name__ == "__main__":
    rclpy.init()
    scenario = load_scenario(sys.argv[1], json.loads(sys.argv[2]))
    name = scenario.hardware.controller or f"{scenario.robot.interface}_controller"
    nodes = [rclpy.create_node(name), rclpy.create_node("controller_manager")]
    StandIn(*nodes, scenario)
    executor = EventsExecutor()
    for node in nodes:
        executor.add_node(node)
    while rclpy.ok():
        executor.spin_until_future_complete(Future(), 0.2)
