"""An episode as a ROS 2 bag in one MCAP file, with the topics of the running graph.

It holds no command, so that playing it can move no robot. Writing it needs no ROS.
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
"""Of rosbag2's metadata, as Jazzy writes it."""

_SECOND = 10**9
_LATCHED = ("/robot_description", "/tf_static")
_TYPES = get_typestore(Stores.ROS2_JAZZY)


def write_bag(model: RobotModel, rollout: Rollout, path: Path) -> None:
    """Write an episode of this robot. Stamps count from its start."""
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
    yield 0, "/robot_description", _make("std_msgs/String", write_urdf(model.description))
    yield 0, "/tf_static", _make_transforms(links.compute_fixed(), 0)
    for index, time in enumerate(rollout.time):
        stamp = round(time * _SECOND)
        configuration, velocity = rollout.configuration[index], rollout.velocity[index]
        header = _make_header(stamp, WORLD)
        joints = (configuration[model.joint_positions], velocity[model.joint_velocities])
        messages = {
            "/joint_states": _make(
                "sensor_msgs/JointState", header, model.joint_names, *joints, rollout.torques[index]
            ),
            "/tf": _make_transforms(links.compute_moving(configuration), stamp),
        }
        if model.floating:
            messages["/base_state"] = _make_odometry(
                header, model.root_link, configuration, velocity
            )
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
    return _make(
        "std_msgs/Header", _make("builtin_interfaces/Time", *divmod(stamp, _SECOND)), frame
    )


def _make_array(values: Array) -> Any:
    return _make("std_msgs/Float64MultiArray", _make("std_msgs/MultiArrayLayout", [], 0), values)


def _make_transforms(transforms: Iterable[Transform], stamp: int) -> Any:
    stamped = []
    for parent, child, pose in transforms:
        shift = _make("geometry_msgs/Vector3", *pose[:3])
        turn = _make("geometry_msgs/Quaternion", *pose[3:])
        transform, header = (
            _make("geometry_msgs/Transform", shift, turn),
            _make_header(stamp, parent),
        )
        stamped.append(_make("geometry_msgs/TransformStamped", header, child, transform))
    return _make("tf2_msgs/TFMessage", stamped)


def _make_odometry(header: Any, root: str, configuration: Array, velocity: Array) -> Any:
    position = _make("geometry_msgs/Point", *configuration[:3])
    orientation = _make("geometry_msgs/Quaternion", *configuration[3:7])
    linear, angular = (_make("geometry_msgs/Vector3", *v) for v in (velocity[:3], velocity[3:6]))
    pose = _make("geometry_msgs/Pose", position, orientation)
    twist = _make("geometry_msgs/Twist", linear, angular)
    return _make(
        "nav_msgs/Odometry",
        header,
        root,
        _make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        _make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
    )


def _make_qos(topic: str) -> Any:
    """An rviz2 that starts after the player still gets what is latched."""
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
