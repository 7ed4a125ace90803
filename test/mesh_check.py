"""A second opinion on collisions. It imports nothing of ours, and has no hulls and no sampling.

Pinocchio's own parser reads the URDF, and coal intersects the triangles of its collision geometry
(of its visuals, for a link without any). Pairs of links up to two joints apart are parts of one
compound joint, whose meshes overlap by design in many robots, so they are left out.
"""

import sysconfig
from functools import cache
from itertools import combinations
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin

RESTING = 0.001
"""The scene's solids are shrunk by this much, m, as a foot or a thigh rests on them."""

_SHARES = [
    Path(sysconfig.get_path("data"), "share"),
    Path(sysconfig.get_path("purelib"), "cmeel.prefix/share"),
]


@cache
def _load(xml, folder):
    model = pin.buildModelFromXML(xml, pin.JointModelFreeFlyer())
    folders = [str(path) for path in (folder, *_SHARES)]
    collisions, visuals = (
        list(pin.buildGeomFromUrdfString(model, xml, kind, package_dirs=folders).geometryObjects)
        for kind in (pin.GeometryType.COLLISION, pin.GeometryType.VISUAL)
    )
    solid = {shape.parentFrame for shape in collisions}
    shapes = [
        shape.copy() for shape in collisions + [v for v in visuals if v.parentFrame not in solid]
    ]
    for shape in shapes:
        shape.geometry.computeLocalAABB()
    return model, shapes


def _make_obstacle(solid):
    if solid["shape"] == "box":
        return coal.Box(*(np.array(solid["size"]) - 2 * RESTING))
    radius, *length = solid["size"]
    if length:
        return coal.Cylinder(radius - RESTING, length[0] - 2 * RESTING)
    return coal.Sphere(radius - RESTING)


def _place_obstacle(solid, time):
    until = time if solid["stops"] is None else min(time, solid["stops"])
    position = solid["position"] + np.multiply(solid["velocity"], until - solid["appears"])
    return pin.SE3(pin.rpy.rpyToMatrix(*solid["rpy"]), position)


def find_intersections(xml, folder, times, bases, joints, scene, fixed=()):
    """Return the time at which each pair first intersects, by the pair's names.

    Args:
        xml: The URDF's text.
        folder: Where its relative mesh paths start.
        times: s, shape (n,).
        bases: The root link's position and quaternion at each time, shape (n, 7).
        joints: Each joint's positions by name, shape (n,).
        scene: A scenario's `scene` section, as plain values.
        fixed: The links that are bolted to the world.
    """
    model, shapes = _load(xml, folder)
    names = [model.frames[shape.parentFrame].name for shape in shapes]
    ancestors = [set(model.supports[shape.parentJoint]) for shape in shapes]
    pairs = (
        np.array(
            [
                (a, b)
                for a, b in combinations(range(len(shapes)), 2)
                if len(ancestors[a] ^ ancestors[b]) > 2
            ]
        )
        .reshape(-1, 2)
        .astype(int)
    )
    radii = np.array([shape.geometry.aabb_radius for shape in shapes])
    obstacles = {name: (_make_obstacle(solid), solid) for name, solid in scene["objects"].items()}
    floor = coal.Box(20.0, 20.0, 1.0), pin.SE3(np.eye(3), np.array([0, 0, -0.5 - RESTING]))
    data, request, found = model.createData(), coal.CollisionRequest(), {}

    def check(pair, time, *placed):
        if pair not in found and coal.collide(*placed, request, coal.CollisionResult()):
            found[pair] = float(time)

    for sample, time in enumerate(times):
        configuration = np.r_[bases[sample], pin.neutral(model)[7:]]
        for name, positions in joints.items():
            joint, angle = model.joints[model.getJointId(name)], positions[sample]
            values = [angle] if joint.nq == 1 else [np.cos(angle), np.sin(angle)]
            configuration[joint.idx_q : joint.idx_q + joint.nq] = values
        pin.forwardKinematics(model, data, configuration)
        placed = [(s.geometry, data.oMi[s.parentJoint] * s.placement) for s in shapes]
        centres = np.array([pose.act(geometry.aabb_center) for geometry, pose in placed])
        apart = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
        for a, b in pairs[apart <= radii[pairs].sum(axis=1)]:
            check((names[a], names[b]), time, *placed[a], *placed[b])
        world = {"floor": floor} if scene["floor"] else {}
        for name, (geometry, solid) in obstacles.items():
            if time >= solid["appears"]:
                world[name] = geometry, _place_obstacle(solid, time)
        for link, own in zip(names, placed, strict=True):
            for name, obstacle in world.items() if link not in fixed else ():
                check((link, name), time, *own, *obstacle)
    return found
