"""A robot on the real ros2_control: its `controller_manager`, with MuJoCo as the hardware.

It is brought up as a maker would: `robot_state_publisher`, the broadcasters, and a trajectory
controller that holds the joints. Our controllers are then spawned from `controllers.yaml`.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np
import pinocchio as pin
import yaml
from ament_index_python.packages import get_package_prefix, get_packages_with_prefixes
from helpers import ROOT
from ros_helpers import Tap
from sensor_msgs.msg import JointState

from wbc_controller import MujocoState, build_simulator, load_scenario
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.ros.transport import wire
from wbc_controller.simulation.mujoco_world import specify_world

SOURCE = Path(__file__).with_name("mujoco_hardware")
PACKAGES = (
    "controller_manager",
    "force_torque_sensor_broadcaster",
    "forward_command_controller",
    "imu_sensor_broadcaster",
    "joint_state_broadcaster",
    "joint_trajectory_controller",
    "robot_state_publisher",
)
MAKERS_CONTROLLER = "joint_trajectory_controller"
PLUGIN = """<library path="mujoco_hardware"><class name="mujoco_hardware/MujocoSystem"
type="mujoco_hardware::MujocoSystem"
base_class_type="hardware_interface::SystemInterface"/></library>"""


def find_why_absent():
    installed = get_packages_with_prefixes() if os.environ.get("AMENT_PREFIX_PATH") else {}
    missing = [name for name in PACKAGES if name not in installed]
    missing += [tool for tool in ("cmake", "c++") if not shutil.which(tool)]
    return f"it needs {', '.join(missing)}" if missing else ""


def find_executable(package, name):
    return Path(get_package_prefix(package), "lib", package, name)


def build_plugin():
    """Compile the hardware interface, once for each state of its source. Return its prefix."""
    source = b"".join(path.read_bytes() for path in sorted(SOURCE.iterdir()))
    digest = hashlib.sha256(source + mujoco.__version__.encode()).hexdigest()[:8]
    prefix = ROOT / "build" / f"mujoco_hardware-{digest}"
    if not (prefix / "lib/libmujoco_hardware.so").exists():
        engine = Path(mujoco.__file__).parent
        options = [
            f"-DMUJOCO_INCLUDE={engine / 'include'}",
            f"-DMUJOCO_LIBRARY={next(engine.glob('libmujoco.so*'))}",
            f"-DCMAKE_LIBRARY_OUTPUT_DIRECTORY={prefix / 'lib'}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DCMAKE_BUILD_TYPE=Release",
        ]
        subprocess.run(["cmake", "-S", SOURCE, "-B", prefix / "cmake", *options], check=True)
        subprocess.run(["cmake", "--build", prefix / "cmake"], check=True)
    index, share = "share/ament_index/resource_index", "share/mujoco_hardware"
    files = {
        f"{index}/packages/mujoco_hardware": "",
        f"{index}/hardware_interface__pluginlib__plugin/mujoco_hardware": f"{share}/plugin.xml\n",
        f"{share}/plugin.xml": PLUGIN,
        f"{share}/package.xml": "<package><name>mujoco_hardware</name></package>",
    }
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
    return prefix


def compile_world(scenario):
    """Return the robot, its MuJoCo model, and by sensor each interface's address and sign."""
    simulator = build_simulator(scenario)
    rig, kinds = simulator._rig, mujoco.mjtSensor
    model, spec = rig.plant.model, specify_world(rig, simulator.timestep)
    places, sensors = {}, {}
    if model.floating:
        places["imu"] = scenario.estimation.imu.track(model)
        sensors["imu"] = [
            ("orientation", "wxyz", kinds.mjSENS_FRAMEQUAT, 1),
            ("angular_velocity", "xyz", kinds.mjSENS_GYRO, 1),
            ("linear_acceleration", "xyz", kinds.mjSENS_ACCELEROMETER, 1),
        ]
    for name, sensor in scenario.estimation.force_sensors.items():
        name += "_sensor"
        places[name] = model.track(sensor.frame or scenario.contacts[sensor.contact].frame)
        sensors[name] = [  # MuJoCo gives what the leg puts on the foot.
            ("force", "xyz", kinds.mjSENS_FORCE, -1),
            ("torque", "xyz", kinds.mjSENS_TORQUE, -1),
        ]
    for name, frame in places.items():
        *position, x, y, z, w = pin.SE3ToXYZQUAT(frame.placement)
        body = spec.body(f"links moved by {model.tree.names[frame.joint]}")
        body.add_site(name=name, pos=position, quat=[w, x, y, z])
        for quantity, _, kind, _ in sensors[name]:
            site = {"objtype": mujoco.mjtObj.mjOBJ_SITE, "objname": name}
            spec.add_sensor(name=f"{name}/{quantity}", type=kind, **site)
    spec.add_key(name="start")
    world = spec.compile()
    MujocoState(model, world, data := mujoco.MjData(world)).place(model.start.configuration)
    world.key_qpos[0] = data.qpos
    interfaces = {
        name: {
            f"{quantity}.{axis}": (world.sensor(f"{name}/{quantity}").adr[0] + offset, sign)
            for quantity, axes, _, sign in quantities
            for offset, axis in enumerate(axes)
        }
        for name, quantities in sensors.items()
    }
    return model, world, interfaces


def add(parent, tag, name, **parameters):
    element = ElementTree.SubElement(parent, tag, {"name": name} if name else {})
    for key, value in parameters.items():
        ElementTree.SubElement(element, "param", name=key).text = str(value)
    return element


def describe(model, path, sensors):
    """Return the URDF with its `ros2_control` section. Its joints are not in our order."""
    robot = ElementTree.fromstring(write_urdf(model.description))
    system = ElementTree.SubElement(robot, "ros2_control", name="mujoco", type="system")
    hardware = add(system, "hardware", "", model=path)
    ElementTree.SubElement(hardware, "plugin").text = "mujoco_hardware/MujocoSystem"
    for name, effort in sorted(zip(model.joint_names, model.joint_data.effort, strict=True)):
        joint = add(system, "joint", name, stiffness=effort / 0.02, damping=effort / 2)
        for interface in ("position", "velocity", "effort"):
            add(joint, "command_interface", interface)
            add(joint, "state_interface", interface)
    for name, interfaces in sensors.items():
        sensor = add(system, "sensor", name)
        for interface, (address, sign) in interfaces.items():
            add(sensor, "state_interface", interface, address=address, sign=sign)
    return ElementTree.tostring(robot, encoding="unicode")


def write_controllers(path, joints, force_sensors):
    """Adapt the shipped file as the guide says: only the joints and the sensors change."""
    sections = yaml.safe_load((ROOT / "config/ros2_control/controllers.yaml").read_text())
    for interface in ("effort", "velocity", "position"):
        sections[f"/**/{interface}_controller"]["ros__parameters"]["joints"] = list(joints)
    example = sections.pop("/**/left_foot")["ros__parameters"]
    for name in force_sensors:
        sections[f"/**/{name}"] = {
            "ros__parameters": example
            | {"sensor_name": example["sensor_name"].replace("left_foot", name)}
        }
    path.write_text(yaml.safe_dump(sections))


class Ros2ControlRobot:
    """Brings the robot up in a probe's namespace."""

    def __init__(self, probe, name, changes):
        self.probe, folder = probe, Path(probe.folder)
        self.scenario = scenario = load_scenario(name, changes)
        self.model, world, sensors = compile_world(scenario)
        mujoco.mj_saveModel(world, str(folder / "world.mjb"), None)
        maker = {
            "robot_state_publisher": {
                "robot_description": describe(self.model, folder / "world.mjb", sensors)
            },
            "controller_manager": {
                "update_rate": round(1 / scenario.controller.period),
                "joint_state_broadcaster": {
                    "type": "joint_state_broadcaster/JointStateBroadcaster"
                },
                MAKERS_CONTROLLER: {"type": f"{MAKERS_CONTROLLER}/JointTrajectoryController"},
            },
            MAKERS_CONTROLLER: {
                "joints": sorted(self.model.joint_names),
                "command_interfaces": ["position"],
                "state_interfaces": ["position", "velocity"],
            },
        }
        sections = {f"/**/{node}": {"ros__parameters": values} for node, values in maker.items()}
        (folder / "maker.yaml").write_text(yaml.safe_dump(sections))
        self._namespace = ["--ros-args", "-r", f"__ns:={probe.namespace}"]
        own = [*self._namespace, "--params-file", folder / "maker.yaml"]
        prefixes = f"AMENT_PREFIX_PATH={build_plugin()}:{os.environ['AMENT_PREFIX_PATH']}"
        probe.start(find_executable("robot_state_publisher", "robot_state_publisher"), *own)
        manager = find_executable("controller_manager", "ros2_control_node")
        self.manager = probe.start("env", prefixes, manager, *own)
        self.spawn("joint_state_broadcaster", MAKERS_CONTROLLER, "-p", "maker.yaml")

        force_sensors = list(scenario.estimation.force_sensors)
        write_controllers(folder / "controllers.yaml", self.model.joint_names, force_sensors)
        ours = f"{self.model.interface}_controller"
        self.spawn(ours, "--inactive", "--param-file", "controllers.yaml")
        if broadcasters := ["imu_sensor_broadcaster"] * self.model.floating + force_sensors:
            self.spawn(*broadcasters, "--param-file", "controllers.yaml")

    def spawn(self, *arguments):
        spawner = find_executable("controller_manager", "spawner")
        process = self.probe.start(spawner, *arguments, *self._namespace)
        self.probe.until(lambda: {process.child.poll(), self.manager.child.poll()} != {None})
        assert process.child.returncode == 0, process.err + self.manager.err

    def list_commanders(self):
        from controller_manager_msgs.srv import ListControllers

        listed = self.probe.call("controller_manager/list_controllers", ListControllers).controller
        return [c.name for c in listed if c.state == "active" and c.claimed_interfaces]

    def _read_joints(self, buffer):
        joints = wire.read_joints(buffer)
        order = [joints.names.index(name) for name in self.model.joint_names]
        return np.array([joints.positions, joints.velocities, joints.efforts])[:, order]

    def tap_joints(self):
        """Return a `Tap` of positions, velocities and efforts, shape (3, joints) in our order."""
        return Tap(self.probe, JointState, "joint_states", self._read_joints)
