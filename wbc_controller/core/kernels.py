"""Numba kernels for the control cycle: the decorators, 3-vector algebra and a Cholesky solver.

On arrays this small, NumPy's call overhead exceeds the arithmetic, so one kernel replaces about a
dozen calls. Kernels do no bounds checking: the caller must pass the right shapes.
"""

import math

from wbc_controller.core.arrays import Array
from wbc_controller.core.numba_internals import Function, compile_function

Triple = tuple[float, float, float]
"""A 3-vector as a tuple, which needs no heap allocation."""


def kernel(function: Function) -> Function:
    """Compile a function with numba at its first call, or load it from the disk cache.

    The function cannot allocate arrays. Leaving out numba's runtime halves the call overhead.
    """
    return compile_function(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that allocates arrays."""
    return compile_function(function, allocates=True)


@kernel
def get_triple(vector: Array, start: int) -> Triple:
    """Return `vector[start : start + 3]`."""
    return vector[start], vector[start + 1], vector[start + 2]


@kernel
def set_triple(vector: Array, start: int, triple: Triple) -> None:
    """Write `vector[start : start + 3]`."""
    vector[start], vector[start + 1], vector[start + 2] = triple


@kernel
def add(a: Triple, b: Triple, factor: float = 1.0) -> Triple:
    """Return `a + factor * b`."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def scale(a: Triple, factor: float) -> Triple:
    """Return `factor * a`."""
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def dot(a: Triple, b: Triple) -> float:
    """Return the dot product of a and b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def norm(a: Triple) -> float:
    """Return the length of a."""
    return math.sqrt(dot(a, a))


@kernel
def subtract(a: Triple, b: Triple) -> Triple:
    """Return `a - b`."""
    return add(a, b, -1.0)


@kernel
def cross(a: Triple, b: Triple) -> Triple:
    """Return the cross product of a and b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def multiply_row(matrix: Array, row: int, vector: Array) -> float:
    """Return `matrix[row, :len(vector)] @ vector`."""
    total = 0.0
    for column in range(len(vector)):
        total += matrix[row, column] * vector[column]
    return total


@kernel
def copy(source: Array, target: Array) -> None:
    """Write `target[:len(source)] = source`, for which numba would check for an overlap."""
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def add_scaled(total: Array, vector: Array, factor: float) -> None:
    """Add `factor * vector[:len(total)]` to `total`."""
    for index in range(len(total)):
        total[index] += factor * vector[index]


@kernel
def sum_squares(vector: Array) -> float:
    """Return `vector @ vector`, which is finite only if every entry is."""
    total = 0.0
    for index in range(len(vector)):
        total += vector[index] ** 2
    return total


@kernel
def clip(value: float, limit: float) -> float:
    """Clamp `value` to [-limit, limit]."""
    return min(max(value, -limit), limit)


@kernel
def factorize(matrix: Array, size: int) -> bool:
    """Overwrite the top left block's lower triangle with its Cholesky factor, if it has one."""
    for step in range(size):
        done = matrix[step, :step]
        pivot = matrix[step, step] - multiply_row(matrix, step, done)
        if not pivot > 0:
            return False
        matrix[step, step] = diagonal = math.sqrt(pivot)
        for row in range(step + 1, size):
            matrix[row, step] = (matrix[row, step] - multiply_row(matrix, row, done)) / diagonal
    return True


@kernel
def substitute_forward(lower: Array, vector: Array) -> None:
    """Solve `L x = vector` in place, where L is the top left of the triangular matrix `lower`."""
    for step in range(len(vector)):
        known = multiply_row(lower, step, vector[:step])
        vector[step] = (vector[step] - known) / lower[step, step]


@kernel
def substitute_back(lower: Array, vector: Array) -> None:
    """Solve `Lᵀ x = vector` in place, with L as in `substitute_forward`."""
    for step in range(len(vector) - 1, -1, -1):
        vector[step] /= lower[step, step]
        add_scaled(vector[:step], lower[step], -vector[step])
