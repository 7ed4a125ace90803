"""An episode as a ROS 2 bag in one MCAP file, with the topics of the running graph.

The bag holds no commands, so playing it cannot move a robot. Writing it does not need ROS.
"""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from tcfm_learner.rollouts import Rollout
from wbc_controller.core import Array
from wbc_controller.model import RobotModel
from wbc_controller.model.links import WORLD, LinkTree, Transform
from wbc_controller.model.urdf.publishing import write_urdf

_BAG_VERSION = 9
"""Version of rosbag2's metadata in Jazzy."""

_SECOND = 10**9
_LATCHED = ("/robot_description", "/tf_static")
_TYPES = get_typestore(Stores.ROS2_JAZZY)


def write_bag(model: RobotModel, rollout: Rollout, path: Path) -> None:
    """Write an episode to an MCAP file. Timestamps count from the episode's start."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder, connections = Path(scratch, "episode"), {}
        with Writer(folder, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
            for stamp, topic, message in _list_messages(model, rollout):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        topic, kind, typestore=_TYPES, offered_qos_profiles=[_make_qos(topic)]
                    )
                writer.write(connections[topic], stamp, _TYPES.serialize_cdr(message, kind))
        next(folder.glob("*.mcap")).replace(path)


def _list_messages(model: RobotModel, rollout: Rollout) -> Iterator[tuple[int, str, Any]]:
    links, centres = LinkTree(model), rollout.compute_centre_of_pressure()
    names, root = model.joint_names, model.root_link
    yield 0, "/robot_description", _make("std_msgs/String", write_urdf(model.description))
    yield 0, "/tf_static", _make_transforms(links.compute_fixed(), 0)
    for index, time in enumerate(rollout.time):
        stamp = round(time * _SECOND)
        configuration, velocity = rollout.configuration[index], rollout.velocity[index]
        header = _make_header(stamp, WORLD)
        joints = (configuration[model.joint_positions], velocity[model.joint_velocities])
        state = _make("sensor_msgs/JointState", header, names, *joints, rollout.torques[index])
        transforms = _make_transforms(links.compute_moving(configuration), stamp)
        messages = {"/joint_states": state, "/tf": transforms}
        if model.floating:
            messages["/base_state"] = _make_odometry(header, root, configuration, velocity)
        points = {"/centre_of_mass": rollout.com[index], "/centre_of_pressure": centres[index]}
        for topic, point in points.items():
            if np.isfinite(point).all():
                place = _make("geometry_msgs/Point", *point)
                messages[topic] = _make("geometry_msgs/PointStamped", header, place)
        for name, record in rollout.tasks.items():
            messages[f"/tasks/{name}/value"] = _make_array(record.value[index])
            messages[f"/tasks/{name}/reference"] = _make_array(record.reference[index])
            messages[f"/tasks/{name}/error"] = _make("std_msgs/Float64", record.error[index])
        yield from ((stamp, topic, message) for topic, message in messages.items())


def _make(kind: str, *fields: Any) -> Any:
    """Return a message from all its fields, in the order of its definition."""
    return _TYPES.types[kind.replace("/", "/msg/")](*fields)


def _make_header(stamp: int, frame: str) -> Any:
    time = _make("builtin_interfaces/Time", *divmod(stamp, _SECOND))
    return _make("std_msgs/Header", time, frame)


def _make_array(values: Array) -> Any:
    return _make("std_msgs/Float64MultiArray", _make("std_msgs/MultiArrayLayout", [], 0), values)


def _make_transforms(transforms: Iterable[Transform], stamp: int) -> Any:
    stamped = []
    for parent, child, pose in transforms:
        shift = _make("geometry_msgs/Vector3", *pose[:3])
        turn = _make("geometry_msgs/Quaternion", *pose[3:])
        transform = _make("geometry_msgs/Transform", shift, turn)
        header = _make_header(stamp, parent)
        stamped.append(_make("geometry_msgs/TransformStamped", header, child, transform))
    return _make("tf2_msgs/TFMessage", stamped)


def _make_odometry(header: Any, root: str, configuration: Array, velocity: Array) -> Any:
    position = _make("geometry_msgs/Point", *configuration[:3])
    orientation = _make("geometry_msgs/Quaternion", *configuration[3:7])
    linear, angular = (_make("geometry_msgs/Vector3", *v) for v in (velocity[:3], velocity[3:6]))
    pose = _make("geometry_msgs/Pose", position, orientation)
    twist = _make("geometry_msgs/Twist", linear, angular)
    pose = _make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    twist = _make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return _make("nav_msgs/Odometry", header, root, pose, twist)


def _make_qos(topic: str) -> Any:
    """Latched topics are transient-local, so an rviz2 that starts late still receives them."""
    durability, unset = interfaces.QosDurability, interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=10,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if topic in _LATCHED else durability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
