"""How the few loops of a control cycle are compiled, and the 3-vectors that they compute with.

On arrays this small, a NumPy call costs more than its arithmetic. A kernel does the work of a dozen
in one call. It checks no index, so its caller answers for the shapes.
"""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

from wbc_controller.arrays import Array

Function = TypeVar("Function", bound=Callable[..., object])

Triple = tuple[float, float, float]
"""A 3-vector that, unlike an array, takes no allocation."""


def kernel(function: Function) -> Function:
    """Compile a function at its first call, or load it from the cache on disk."""
    # Sums may be reordered, which lets them use SIMD. NaN and infinity keep their meaning.
    compiler = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast(Function, compiler(function))


@kernel
def get_triple(vector: Array, start: int) -> Triple:
    """Return three entries of a vector."""
    return vector[start], vector[start + 1], vector[start + 2]


@kernel
def set_triple(vector: Array, start: int, triple: Triple) -> None:
    """Write three entries of a vector."""
    vector[start], vector[start + 1], vector[start + 2] = triple


@kernel
def add(a: Triple, b: Triple) -> Triple:
    """Return a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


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
def clip(value: float, limit: float) -> float:
    """Return the value nearest to `value` between `-limit` and `limit`."""
    return min(max(value, -limit), limit)
