"""Enclose a triangle mesh in a few convex hulls.

A mesh whose hull hides a deep pocket is cut up by V-HACD (Mamou, 2016). Its pieces only approximate
the mesh, so they serve as a partition: each triangle goes to the nearest, and each group of
triangles gets a hull of its own. The corners are then points of the mesh, and no point is left out.
"""

import numpy as np
import trimesh
import vhacdx
from scipy.spatial import ConvexHull, KDTree

from wbc_controller.core import Array, Indices
from wbc_controller.model.collisions.bodies import Hull
from wbc_controller.model.collisions.gjk import MAX_CORNERS

_DEEP_POCKET = 0.02
"""A mesh is decomposed if its hull's surface is this far from it somewhere, m."""

_MAX_PIECES, _VOXELS, _MAX_SPLITS = 8, 10_000, 5
_SAMPLES_ACROSS = 40
_TOLERANCE = 0.001
"""Corners are added until no point is farther outside the hull, m. Its radius covers the rest."""

_THICKNESS = 2e-4
"""The simulators need a volume, so a flat piece gets this thickness, m."""


def decompose(vertices: Array, faces: Indices) -> list[Hull]:
    """Return hulls that enclose the triangles, given their vertices (m) and indices."""
    whole = _wrap_tightly(vertices[np.unique(faces)])
    spacing = float(np.ptp(vertices, axis=0).max()) / _SAMPLES_ACROSS
    if _SAMPLES_ACROSS * spacing < _DEEP_POCKET:
        return [whole]
    points, triangles = _subdivide(vertices, faces, spacing)
    on_hull = _subdivide(whole.corners, whole.compute_faces(), spacing)[0]
    if KDTree(points).query(on_hull)[0].max() < max(_DEEP_POCKET, spacing):
        return [whole]
    centres = points[triangles].mean(axis=1)
    heights = [
        _measure_outside(centres, ConvexHull(piece, qhull_options="QJ"))
        for piece in _cut(vertices, faces)
    ]
    nearest = np.argmin(heights or [np.zeros(len(centres))], axis=0)
    return [_wrap_tightly(points[np.unique(triangles[nearest == n])]) for n in np.unique(nearest)]


def _cut(vertices: Array, faces: Indices) -> list[Array]:
    """Return the corners of V-HACD's pieces."""
    pieces = vhacdx.compute_vhacd(
        vertices,
        np.insert(faces, 0, 3, axis=1).ravel().astype(np.uint32),  # Each face starts with its size.
        maxConvexHulls=_MAX_PIECES,
        resolution=_VOXELS,
        maxRecursionDepth=_MAX_SPLITS,
        asyncACD=False,  # With threads, the result would vary.
    )
    return [corners for corners, _ in pieces if len(corners) >= 4]


def _subdivide(vertices: Array, faces: Indices, spacing: float) -> tuple[Array, Indices]:
    points, triangles = trimesh.remesh.subdivide_to_size(vertices, faces, spacing, max_iter=12)
    return points, triangles


def _wrap_tightly(points: Array) -> Hull:
    """Start from the extremes, and keep adding the point that is farthest outside (Quickhull)."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    for axis in axes.T[np.ptp(centred @ axes, axis=0) < _THICKNESS]:
        points = np.vstack([points - _THICKNESS / 2 * axis, points + _THICKNESS / 2 * axis])
    points = points[ConvexHull(points, qhull_options="QJ").vertices]
    chosen = {*np.argmax(points @ np.hstack([axes, -axes]), axis=0).tolist()}
    while len(chosen) < 4:
        chosen.add(min({*range(4)} - chosen))
    while True:
        corners = points[sorted(chosen)]
        heights = _measure_outside(points, ConvexHull(corners, qhull_options="QJ"))
        is_thin = len(chosen) < min(len(points), 8)
        heights[list(chosen)] = -np.inf
        if len(chosen) == MAX_CORNERS or (heights.max() < _TOLERANCE and not is_thin):
            return Hull.inflate(corners, points)
        chosen.add(int(heights.argmax()))


def _measure_outside(points: Array, hull: ConvexHull) -> Array:
    """Return each point's greatest height above the planes of a hull's faces, m."""
    heights = np.full(len(points), -np.inf)
    for planes in np.array_split(hull.equations, len(hull.equations) // 32 + 1):  # To save memory.
        heights = np.maximum(heights, (planes[:, :3] @ points.T + planes[:, 3:]).max(axis=0))
    return heights
