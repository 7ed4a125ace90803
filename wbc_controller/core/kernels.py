"""How the few loops of a control cycle are compiled, and the 3-vectors that they compute with.

On arrays this small, a NumPy call costs more than its arithmetic. A kernel does the work of a dozen
in one call. It checks no index, so its caller answers for the shapes.
"""

import math

from wbc_controller.core.arrays import Array
from wbc_controller.core.numba_internals import Function, compile_function

Triple = tuple[float, float, float]
"""A 3-vector that, unlike an array, takes no allocation."""


def kernel(function: Function) -> Function:
    """Compile a function at its first call, or load it from the cache on disk.

    It cannot allocate an array. Without that, handing it arrays takes half the time.
    """
    return compile_function(function, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return compile_function(function, allocates=True)


@kernel
def get_triple(vector: Array, start: int) -> Triple:
    """Return three entries of a vector."""
    return vector[start], vector[start + 1], vector[start + 2]


@kernel
def set_triple(vector: Array, start: int, triple: Triple) -> None:
    """Write three entries of a vector."""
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
def sum_squares(vector: Array) -> float:
    """Return `vector @ vector`, which is finite only if every entry is."""
    total = 0.0
    for index in range(len(vector)):
        total += vector[index] ** 2
    return total


@kernel
def clip(value: float, limit: float) -> float:
    """Return the value nearest to `value` between `-limit` and `limit`."""
    return min(max(value, -limit), limit)


@kernel
def factorize(matrix: Array) -> bool:
    """Overwrite a lower triangle with its Cholesky factor, if the matrix is positive definite."""
    for step in range(len(matrix)):
        done = matrix[step, :step]
        pivot = matrix[step, step] - multiply_row(matrix, step, done)
        if not pivot > 0:
            return False
        matrix[step, step] = diagonal = math.sqrt(pivot)
        for row in range(step + 1, len(matrix)):
            matrix[row, step] = (matrix[row, step] - multiply_row(matrix, row, done)) / diagonal
    return True


@kernel
def substitute(factor: Array, vector: Array) -> None:
    """Overwrite `vector` with `inverse(factor @ factor.T) @ vector`, for such a factor."""
    for step in range(len(vector)):
        known = multiply_row(factor, step, vector[:step])
        vector[step] = (vector[step] - known) / factor[step, step]
    for step in range(len(vector) - 1, -1, -1):
        vector[step] /= factor[step, step]
        for row in range(step):
            vector[row] -= factor[step, row] * vector[step]
