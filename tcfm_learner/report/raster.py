"""A software z-buffer rasterizer with flat Lambertian shading. It needs no GPU or display."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wbc_controller.core import Array

Pixels = NDArray[np.uint8]

_LIGHT = np.array([0.3, 0.55, 0.78])
_AMBIENT, _DIFFUSE = 0.35, 0.62


def rasterize(triangles: Array, colours: Array, extent: Array, height: int) -> Pixels:
    """Return an RGBA image with its first row at the bottom, shape (height, width, 4).

    Args:
        triangles: Vertices in camera axes (right, up, towards the viewer), m, shape (count, 3, 3).
        colours: Red, green and blue of each, from 0 to 1, shape (count, 3).
        extent: Lower left and upper right corners of the view, m, shape (2, 2).
        height: Image height, pixels.
    """
    view_width, view_height = extent[1] - extent[0]
    scale = height / view_height
    image = np.zeros((height, max(round(view_width * scale), 1), 4), np.uint8)
    in_pixels = (triangles - [*extent[0], 0.0]) * scale
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
    normals *= np.sign(normals[:, 2:])  # Face the camera, whatever the winding order.
    brightness = _AMBIENT + _DIFFUSE * (normals @ _LIGHT).clip(0.0)
    _fill(image, in_pixels, 255 * (colours * brightness[:, None]).clip(0.0, 1.0))
    return image


@njit(cache=True)
def _fill(image: Pixels, triangles: Array, colours: Array) -> None:
    height, width, _ = image.shape
    z_buffer = np.full((height, width), -np.inf)
    for index in range(len(triangles)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = triangles[index]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if not abs(area) > 1e-12:
            continue
        for y in range(max(int(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 1, height)):
            for x in range(max(int(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 1, width)):
                weight_b = ((x - ax) * (cy - ay) - (cx - ax) * (y - ay)) / area
                weight_c = ((bx - ax) * (y - ay) - (x - ax) * (by - ay)) / area
                weight_a = 1 - weight_b - weight_c
                z = weight_a * az + weight_b * bz + weight_c * cz
                if min(weight_a, weight_b, weight_c) >= 0 and z > z_buffer[y, x]:
                    z_buffer[y, x] = z
                    for channel in range(3):
                        image[y, x, channel] = colours[index, channel]
                    image[y, x, 3] = 255
