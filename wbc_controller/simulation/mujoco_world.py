"""Describe the robot and the scene to MuJoCo.

The robot comes from the model that the controller loads, not from MuJoCo's own URDF reader,
so that locked joints, overrides and massless links mean the same to both.
"""

from itertools import combinations
from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from wbc_controller.core import InputError
from wbc_controller.model import RobotModel
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.contacts import BilateralContact
from wbc_controller.model.loops.paths import Cut
from wbc_controller.model.urdf.inertias import MIN_MASS, MIN_MOMENT
from wbc_controller.simulation.base import Rig
from wbc_controller.simulation.settings import SceneSettings
from wbc_controller.simulation.solid_links import SolidLinks
from wbc_controller.simulation.solids import HIDDEN, list_late_objects, list_solids

_ROBOT = {"contype": 1, "conaffinity": 0, "density": 0.0}
_SCENE = {"contype": 0, "conaffinity": 1, "priority": 1}
"""Bit 0 pairs the robot with the scene, and those contacts use the scene's friction."""

_LINK_BITS = 30

_TORQUE_SCALE = 10
"""Index of `torquescale` in a weld's data."""

_SOLREF = [0.005, 1.0]
"""Time constant (s) and damping ratio of contacts and joint stops."""

_LINK = {"density": 0.0, "friction": [0.5, 0.0, 0.0], "solref": _SOLREF}
_LOOP_SOLIMP = [0.9999, 0.9999, 0.001, 0.5, 2.0]
_GRIP_SOLIMP = [0.99, 0.99, 0.001, 0.5, 2.0]
_CARRIAGE_MASS = 0.01


def build_world(rig: Rig, timestep: float) -> mujoco.MjModel:
    """Compile the MuJoCo model."""
    try:
        return specify_world(rig, timestep).compile()
    except ValueError as error:
        raise InputError(f"MuJoCo refuses this robot: {error}", key="robot.urdf") from error


def specify_world(rig: Rig, timestep: float) -> mujoco.MjSpec:
    """Describe the robot and its scene.

    Each unilateral contact gets sensors for its force, moment, point of application and origin.
    Each bilateral contact becomes an equality constraint, and each grasp one that is off at first.
    """
    plant, scene = rig.plant, rig.scene
    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    spec.compiler.boundmass, spec.compiler.boundinertia = MIN_MASS, MIN_MOMENT  # For a free root.
    spec.option.timestep = timestep
    spec.option.gravity = [0.0, 0.0, -scene.gravity]
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.impratio = 10  # Without it, MuJoCo's soft friction lets loaded feet creep.
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET

    bodies = _add_robot(spec, plant.model, rig.settings.imperfections.friction)
    if plant.model.loops or plant.model.interface != "effort":
        _make_damping_explicit(spec)
    for solid in list_solids(plant, scene, has_solid_links=rig.links is not None):
        bodies[solid.joint].add_geom(name=solid.name, **_describe_body(spec, solid.body), **_ROBOT)
    if rig.links is not None:
        _add_links(spec, bodies, rig.links)
    for name, contact in plant.contacts.items():
        label, frame = f"contact {name}", contact.frame
        bodies[frame.joint].add_site(name=label, **_describe_pose(frame.placement))
        if isinstance(contact, BilateralContact):
            _add_bilateral(spec, bodies, contact, label)
        else:
            _add_contact_sensors(spec, label)
    for number, cut in enumerate(plant.model.closure.cuts if plant.model.closure else ()):
        _add_loop(spec, bodies, cut, f"loop {number}")
    _add_scene(spec, scene)
    for name, grasp in plant.grasps.items():
        spec.add_equality(
            name=f"grasp {name}",
            type=mujoco.mjtEq.mjEQ_WELD,
            objtype=mujoco.mjtObj.mjOBJ_BODY,
            name1=bodies[grasp.frame.joint].name,
            name2=f"object {grasp.settings.object}",
            active=False,
            solref=_SOLREF,
            solimp=_GRIP_SOLIMP,
        )
    return spec


def _add_robot(spec: mujoco.MjSpec, model: RobotModel, friction: float) -> dict[int, Any]:
    """Add a body for each joint, and return the bodies by Pinocchio's joint index."""
    tree = model.tree
    bodies = {0: spec.worldbody}
    for index in range(1, tree.njoints):
        name, inertia = tree.names[index], tree.inertias[index]
        placement = _describe_pose(tree.jointPlacements[index])
        body = bodies[index] = bodies[tree.parents[index]].add_body(
            name=f"links moved by {name}", **placement
        )
        moments, principal_axes = np.linalg.eigh(inertia.inertia)
        principal_axes[:, 2] = np.cross(principal_axes[:, 0], principal_axes[:, 1])
        body.explicitinertial = True
        body.mass, body.inertia, body.ipos = inertia.mass, moments.clip(0.0), inertia.lever
        body.iquat = _describe_pose(pin.SE3(principal_axes, np.zeros(3)))["quat"]
        if model.floating and index == 1:
            body.add_freejoint()
            continue

        group = model.actuators if name in model.joint_names else model.passive
        number = group.names.index(name)
        slides = group.is_sliding[number]
        joint = body.add_joint(
            name=name,
            type=mujoco.mjtJoint.mjJNT_SLIDE if slides else mujoco.mjtJoint.mjJNT_HINGE,
            axis=group.axes[number],
            damping=group.data.damping[number],
            armature=group.data.armature[number],
            frictionloss=group.data.friction[number] + friction * (group is model.actuators),
            solref_limit=_SOLREF,
            solref_friction=_SOLREF,
        )
        if np.isfinite(group.stops[:, number]).all():
            joint.range = group.stops[:, number]
        # No effort limit, so that a controller's limit violations remain visible.
        if group is model.actuators:
            spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    return bodies


def _add_links(spec: mujoco.MjSpec, bodies: dict[int, Any], links: SolidLinks) -> None:
    """Exclude the pairs of bodies that never collide, and tell the others' parts apart by bits."""
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_FILTERPARENT
    carries = np.equal.outer(list(bodies), links.joints)
    do_bodies_collide = carries @ links.collide @ carries.T
    for one, other in combinations(sorted({*links.joints}), 2):
        if not do_bodies_collide[one, other]:
            spec.add_exclude(bodyname1=bodies[one].name, bodyname2=bodies[other].name)
    masks = links.assign_bitmasks(
        ~do_bodies_collide[np.ix_(links.joints, links.joints)], _LINK_BITS
    )
    for joint, solids, mask in zip(links.joints, links.bodies, masks, strict=True):
        surface = {"contype": mask << 1 | bool(joint), "conaffinity": mask << 1}
        for solid in solids:
            bodies[joint].add_geom(**_describe_body(spec, solid), **surface, **_LINK)


def _make_damping_explicit(spec: mujoco.MjSpec) -> None:
    """Replace implicit joint damping by explicit damping plus an armature of timestep × damping.

    Both take the same step. But MuJoCo's constraint solver ignores implicit damping, so with a
    servo's high damping the error in its constraint forces accumulates.
    """
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_EULER
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_EULERDAMP
    for joint in spec.joints:
        joint.armature += spec.option.timestep * np.ravel(joint.damping)[0]


def _add_bilateral(
    spec: mujoco.MjSpec, bodies: dict[int, Any], contact: BilateralContact, label: str
) -> None:
    joint, placement = 0, pin.XYZQUATToSE3(contact.frame.pose.value)
    if contact.other is not None:
        joint, placement = contact.other.joint, contact.other.placement
    bodies[joint].add_site(name=f"{label}, other side", **_describe_pose(placement))
    is_rigid = contact.settings.holds == "pose"
    equality = spec.add_equality(
        type=mujoco.mjtEq.mjEQ_WELD if is_rigid else mujoco.mjtEq.mjEQ_CONNECT,
        objtype=mujoco.mjtObj.mjOBJ_SITE,
        name1=label,
        name2=f"{label}, other side",
        solref=_SOLREF,
    )
    equality.data[_TORQUE_SCALE] = 2.0  # A weld's last three forces are then its moment, in N m.


def _add_loop(spec: mujoco.MjSpec, bodies: dict[int, Any], cut: Cut, label: str) -> None:
    """Close a loop. `connect` fixes all three axes, so a light carriage slides on the free ones."""
    (tip, on_tip), (root, on_root), axes = cut
    carriage = bodies[root].add_body(**_describe_pose(on_root))
    for free in sorted({0, 1, 2} - set(axes)):
        carriage.explicitinertial, carriage.mass, carriage.ipos = True, _CARRIAGE_MASS, np.zeros(3)
        name = f"{label}, {free}"
        carriage.add_joint(name=name, type=mujoco.mjtJoint.mjJNT_SLIDE, axis=np.eye(3)[free])
    carriage.add_site(name=f"{label}, root")
    bodies[tip].add_site(name=f"{label}, tip", pos=on_tip.translation)
    spec.add_equality(
        type=mujoco.mjtEq.mjEQ_CONNECT,
        objtype=mujoco.mjtObj.mjOBJ_SITE,
        name1=f"{label}, tip",
        name2=f"{label}, root",
        solref=[2 * spec.option.timestep, 1.0],
        solimp=_LOOP_SOLIMP,
    )


def _add_contact_sensors(spec: mujoco.MjSpec, label: str) -> None:
    field = mujoco.mjtConDataField
    readings = (field.mjCONDATA_FORCE, field.mjCONDATA_TORQUE, field.mjCONDATA_POS)
    net_force, slots = 3, 1
    spec.add_sensor(
        type=mujoco.mjtSensor.mjSENS_CONTACT,
        reftype=mujoco.mjtObj.mjOBJ_GEOM,
        refname=label,
        intprm=[sum(1 << int(reading) for reading in readings), net_force, slots],
    )
    spec.add_sensor(
        type=mujoco.mjtSensor.mjSENS_FRAMEPOS, objtype=mujoco.mjtObj.mjOBJ_SITE, objname=label
    )


def _add_scene(spec: mujoco.MjSpec, scene: SceneSettings) -> None:
    frictions = {}  # By geom.

    def add(body: Any, name: str, shape: dict[str, Any], friction: float) -> None:
        body.add_geom(name=name, **shape, **_SCENE, friction=[friction, 0.0, 0.0], solref=_SOLREF)
        frictions[name] = friction

    for name, solid in scene.objects.items():
        body, shape, label = spec.worldbody, Body.of(solid), f"object {name}"
        if name in list_late_objects(scene):
            body = body.add_body(name=label, mocap=True, pos=HIDDEN)
        if solid.mass is not None:
            body = body.add_body(name=label, **_describe_pose(shape.pose))
            body.add_freejoint(name=label)
            shape = shape._replace(pose=pin.SE3.Identity())
        mass = {} if solid.mass is None else {"mass": solid.mass}
        add(body, label, _describe_body(spec, shape) | mass, solid.friction)
    if scene.floor:
        plane = {"type": mujoco.mjtGeom.mjGEOM_PLANE, "size": [0.0, 0.0, 1.0]}
        add(spec.worldbody, "floor", plane, scene.floor_friction)
    free = {f"object {name}" for name in scene.free_objects}
    for pair in combinations(frictions, 2):
        if free & {*pair}:  # The lower coefficient counts, as in Gazebo.
            friction = [min(frictions[geom] for geom in pair)] * 2 + [0.0] * 3
            spec.add_pair(geomname1=pair[0], geomname2=pair[1], friction=friction, solref=_SOLREF)


def _describe_body(spec: mujoco.MjSpec, body: Body) -> dict[str, Any]:
    """Return a geom's attributes. A hull's corners are added to `spec` as a mesh."""
    if body.form == "hull":
        mesh = spec.add_mesh(name=f"hull {len(spec.meshes)}", uservert=body.core.corners.ravel())
        mesh.inertia = (
            mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
        )  # It may be too small for a volume.
        return {
            "type": mujoco.mjtGeom.mjGEOM_MESH,
            "meshname": mesh.name,
            **_describe_pose(body.pose),
        }
    kind = getattr(mujoco.mjtGeom, f"mjGEOM_{body.form.upper()}")
    size = np.pad(body.size, (0, 3 - len(body.size))) / 2  # MuJoCo takes half lengths.
    if body.form != "box":
        size[0] = body.size[0]  # A radius.
    return {"type": kind, "size": size, **_describe_pose(body.pose)}


def _describe_pose(pose: pin.SE3) -> dict[str, Any]:
    *position, x, y, z, w = pin.SE3ToXYZQUAT(pose)
    return {"pos": position, "quat": [w, x, y, z]}
