"""Describe the robot and the scene to Gazebo, as SDF.

As for MuJoCo, the robot comes from the model that the controller loads. It is written in its start
pose, so Gazebo counts each joint's position from there.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from wbc_controller.model import RobotModel
from wbc_controller.model.collisions.bodies import Body, Hull
from wbc_controller.model.contacts import BilateralContact, SlidingContact
from wbc_controller.model.geometry import list_geometries
from wbc_controller.model.urdf.inertias import INERTIA_ENTRIES, MIN_MASS, MIN_MOMENT
from wbc_controller.simulation.base import Rig
from wbc_controller.simulation.solid_links import SolidLinks
from wbc_controller.simulation.solids import HIDDEN, list_late_objects, list_solids

_FLOOR = {"plane": {"normal": [0, 0, 1], "size": [100, 100]}}
_ROBOT_FRICTION = 1e3
"""Gazebo uses the lower of two friction coefficients, so this high one selects the scene's."""

_LINK_BITS, _SCENE_ONLY, _ALL_BITS = 15, 1 << 15, 0xFFFF

_GRASP_LINK_INERTIA = pin.Inertia.FromSphere(1e-3, 0.05)

_VIEW_DISTANCE = 3.5
"""The camera's distance, as a multiple of the height of the centre of mass."""

_GREY, _BROWN = [0.8, 0.8, 0.8, 1.0], [0.6, 0.5, 0.4, 1.0]


def name_link(joint: int) -> str:
    """Return the SDF name of a joint's child link, by index, as SDF reserves some names."""
    return f"link_{joint}"


def name_joint(joint: int) -> str:
    """Return the SDF name of a joint, from its index."""
    return f"joint_{joint}"


def name_object(name: str) -> str:
    """Return the SDF model name of an object that is free, appears late or moves."""
    return f"object_{name}"


def describe_world(rig: Rig, timestep: float, meshes: Path) -> str:
    """Return the SDF, and write its hulls to the folder `meshes`.

    With a window, it includes the robot's visuals and runs in real time.
    """
    has_window = rig.settings.window
    sdf = Element("sdf", version="1.9")
    world = _add(sdf, "world", {"gravity": [0, 0, -rig.scene.gravity]}, name="scenario")
    pace = {"max_step_size": timestep, "real_time_factor": int(has_window)}
    physics = _add(world, "physics", pace, name="lock_step", type="dart")
    if any(isinstance(contact, SlidingContact) for contact in rig.plant.contacts.values()):
        # The default, ODE's, lets a sphere that slides on a tilted box sink into it.
        _add(physics, "dart", {"collision_detector": "bullet"})
    _add_plugin(world, "physics", "Physics")
    if has_window:
        _add_view(world, rig.plant.model)
        _add_plugin(world, "scene-broadcaster", "SceneBroadcaster")
    _add_robot(world, _add_scene(world, rig, meshes), rig, meshes)
    return tostring(sdf, encoding="unicode")


def add_rotors(model: RobotModel) -> None:
    """Add each joint's armature, which Gazebo lacks, to its child link's inertia about the axis.

    This is exact for the joint itself, but also adds inertia to its ancestors.
    """
    tree = model.tree
    armatures = np.where(model.actuators.is_sliding, 0.0, model.joint_data.armature)
    joints = zip(model.joint_names, armatures, model.actuators.axes, strict=True)
    rotors = {tree.getJointId(name): rotor * np.outer(axis, axis) for name, rotor, axis in joints}
    for index in range(1, tree.njoints):
        body = tree.inertias[index]
        moments, directions = np.linalg.eigh(body.inertia + rotors.get(index, 0.0))
        moments = np.maximum(moments, MIN_MOMENT)
        # Gazebo requires the principal moments to satisfy the triangle inequality.
        moments[:2] += max(1.001 * moments[2] - moments[:2].sum(), 0.0) / 2
        inertia = directions @ np.diag(moments) @ directions.T
        tree.inertias[index] = pin.Inertia(max(body.mass, MIN_MASS), body.lever, inertia)
    tree.armature[:] = 0.0


def _add_view(world: Element, model: RobotModel) -> None:
    """Aim the camera at the robot. There is no pause button, as the controller steps the world."""
    sun = {"direction": [-0.5, 0.3, -0.9], "cast_shadows": 1}
    _add(world, "light", sun, name="sun", type="directional")
    distance = _VIEW_DISTANCE * max(model.com.value[2], 0.3)
    position = model.com.value + distance * np.array([0.7, -0.7, 0.25])
    view = {"engine": "ogre2", "scene": "scene", "camera_pose": [*position, 0, 0.2, 0.75 * np.pi]}
    view |= {"ambient_light": [0.5] * 3, "background_color": [0.85] * 3}
    gui = _add(world, "gui")
    for plugin in ("MinimalScene", "GzSceneManager", "InteractiveViewControl", "CameraTracking"):
        is_view = plugin == "MinimalScene"
        panel = _add(
            _add(gui, "plugin", view if is_view else {}, filename=plugin, name=plugin), "gz-gui"
        )
        _add(panel, "property", "false", type="bool", key="showTitleBar")
        _add(panel, "property", "docked" if is_view else "floating", type="string", key="state")
        for side in () if is_view else ("width", "height"):
            _add(panel, "property", 1, type="double", key=side)


def _add_scene(world: Element, rig: Rig, meshes: Path) -> Element:
    model = _add(world, "model", {"static": 1}, name="scene")
    link = _add(model, "link", name="solids")
    scene = rig.scene
    if scene.floor:
        _add_solid(link, {"geometry": _FLOOR}, scene.floor_friction, _GREY)
    for name, solid in scene.objects.items():
        holder = link
        if name in list_late_objects(scene):
            waiting = {"static": 1, "pose": pin.SE3(np.eye(3), HIDDEN)}
            holder = _add(_add(world, "model", waiting, name=name_object(name)), "link", name="it")
        body = Body.of(solid)
        if solid.mass is not None:
            free = _add(world, "model", {"pose": body.pose}, name=name_object(name))
            inertial = _describe_inertia(solid.compute_inertia(solid.mass))
            holder = _add(free, "link", {"inertial": inertial}, name="it")
            body = body._replace(pose=pin.SE3.Identity())
        _add_solid(holder, _describe_body(body, meshes), solid.friction, _BROWN)
    return model


def _add_robot(world: Element, scene: Element, rig: Rig, meshes: Path) -> None:
    model = rig.plant.model
    tree, data = model.tree, model.tree.createData()
    pin.forwardKinematics(tree, data, model.start.configuration)
    robot = _add(world, "model", name="robot")
    links = {}
    for index in range(1 if model.floating else 0, tree.njoints):
        content = {"pose": data.oMi[index] if index else pin.SE3.Identity()}
        content |= {"inertial": _describe_inertia(tree.inertias[index])} if index else {}
        links[index] = _add(robot, "link", content, name=name_link(index))
    if not model.floating:
        _add(robot, "joint", {"parent": "world", "child": name_link(0)}, name="mount", type="fixed")
    for number, name in enumerate(model.joint_names):
        _add_joint(robot, model, tree.getJointId(name), number, rig.settings.imperfections.friction)
    for solid in list_solids(rig.plant, rig.scene, has_solid_links=rig.links is not None):
        shape = _describe_body(solid.body, meshes)
        _add_solid(links[solid.joint], shape, _ROBOT_FRICTION, _BROWN, _SCENE_ONLY)
    if rig.links is not None:
        _add_links(robot, links, rig.links, meshes)
    for number, contact in enumerate(rig.plant.contacts.values()):
        if isinstance(contact, BilateralContact):
            _add_bilateral(robot, scene, contact, f"grasp_{number}")
    if rig.settings.window:
        for joint, visual in _list_visuals(model):
            _add(links[joint], "visual", visual, name=f"part_{len(links[joint])}")


def _add_links(robot: Element, links: dict[int, Element], solid: SolidLinks, meshes: Path) -> None:
    """Gazebo collides two shapes if their bitmasks share a bit. The scene's has all."""
    _add(robot, "self_collide", 1)
    masks = solid.assign_bitmasks(np.equal.outer(solid.joints, solid.joints), _LINK_BITS)
    for joint, bodies, mask in zip(solid.joints, solid.bodies, masks, strict=True):
        for body in bodies:
            _add_collision(
                links[joint], _describe_body(body, meshes), _ROBOT_FRICTION, mask or _SCENE_ONLY
            )


def _add_joint(robot: Element, model: RobotModel, index: int, number: int, friction: float) -> None:
    data = model.joint_data
    dynamics = {"damping": data.damping[number], "friction": data.friction[number] + friction}
    axis: dict[str, Any] = {"xyz": model.actuators.axes[number], "dynamics": dynamics}
    # No effort limit, so that a controller's limit violations remain visible.
    start = model.start.configuration[model.joint_positions][number]
    stops = model.actuators.stops[:, number] - start
    if np.isfinite(stops).all():
        axis["limit"] = {"lower": stops[0], "upper": stops[1]}
    ends = {"parent": name_link(model.tree.parents[index]), "child": name_link(index)}
    kind = "prismatic" if model.actuators.is_sliding[number] else "revolute"
    _add(robot, "joint", {**ends, "axis": axis}, name=name_joint(index), type=kind)


def _add_bilateral(robot: Element, scene: Element, contact: BilateralContact, name: str) -> None:
    """SDF joints cannot close a loop, so the joint ends in a tiny link that a plugin welds on."""
    pose = pin.XYZQUATToSE3(contact.frame.pose.value)
    _add(
        robot, "link", {"pose": pose, "inertial": _describe_inertia(_GRASP_LINK_INERTIA)}, name=name
    )
    kind = "fixed" if contact.settings.holds == "pose" else "ball"
    ends = {"parent": name_link(contact.frame.joint), "child": name}
    _add(robot, "joint", ends, name=f"{name}_joint", type=kind)
    other = contact.other.joint if contact.other else 0
    holder, link = (robot, name_link(other)) if other else (scene, "solids")
    weld = {"parent_link": link, "child_model": "robot", "child_link": name}
    _add_plugin(holder, "detachable-joint", "DetachableJoint", weld)


def _add_plugin(parent: Element, library: str, system: str, content: Any = None) -> None:
    name = f"gz::sim::systems::{system}"
    _add(parent, "plugin", content, filename=f"gz-sim-{library}-system", name=name)


def _add_collision(link: Element, shape: dict[str, Any], friction: float, bitmask: int) -> None:
    surface = {
        "friction": {"ode": {"mu": friction, "mu2": friction}},
        "contact": {"collide_bitmask": bitmask},
    }
    _add(link, "collision", {**shape, "surface": surface}, name=f"solid_{len(link)}")


def _add_solid(
    link: Element,
    shape: dict[str, Any],
    friction: float,
    colour: list[float],
    bitmask: int = _ALL_BITS,
) -> None:
    _add_collision(link, shape, friction, bitmask)
    _add(link, "visual", {**shape, "material": _paint(colour)}, name=f"part_{len(link)}")


def _list_visuals(model: RobotModel) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each of the URDF's visuals with the index of its joint. Missing meshes are skipped."""
    for geometry in list_geometries(model.description, "visual"):
        frame = model.tree.frames[model.find_frame(geometry.link)]
        # SDF uses the URDF's attribute names, except for a mesh's file.
        sizes = geometry.sizes | ({"uri": str(geometry.file)} if geometry.file else {})
        pose, form = frame.placement * geometry.placement, {geometry.form: sizes}
        yield frame.parentJoint, {"pose": pose, "geometry": form, "material": _paint(_GREY)}


def _paint(colour: list[float]) -> dict[str, Any]:
    return {"ambient": colour, "diffuse": colour}


def _describe_inertia(body: pin.Inertia) -> dict[str, Any]:
    entries = {key: body.inertia[at] for key, at in INERTIA_ENTRIES.items()}
    return {"pose": pin.SE3(np.eye(3), body.lever), "mass": body.mass, "inertia": entries}


def _describe_body(body: Body, meshes: Path) -> dict[str, Any]:
    if body.form == "hull":
        return {
            "pose": body.pose,
            "geometry": {"mesh": {"uri": str(_write_stl(body.core, meshes))}},
        }
    sizes: dict[str, Any] = {"size": body.size}
    if body.form != "box":
        sizes = dict(zip(("radius", "length"), body.size, strict=False))
    return {"pose": body.pose, "geometry": {body.form: sizes}}


def _write_stl(hull: Hull, folder: Path) -> Path:
    import trimesh  # It takes half a second to load.

    path = folder / f"{hashlib.sha256(hull.corners.tobytes()).hexdigest()}.stl"
    trimesh.Trimesh(hull.corners, hull.compute_faces(), process=False).export(path)
    return path


def _add(parent: Element, tag: str, content: Any = None, **attributes: str) -> Element:
    """Add an element. A dictionary becomes its children, and anything else its text."""
    element = SubElement(parent, tag, attributes)
    if isinstance(content, dict):
        for key, value in content.items():
            _add(element, key, value)
    elif isinstance(content, pin.SE3):
        element.set("rotation_format", "quat_xyzw")
        element.text = " ".join(map(str, pin.SE3ToXYZQUAT(content)))
    elif content is not None:
        element.text = " ".join(map(str, np.ravel(content)))
    return element
