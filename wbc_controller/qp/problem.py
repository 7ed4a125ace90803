"""The weighted least-squares QP of whole-body control.

    minimise    Σ w (A x - b)² + Σ r x²
    subject to  E x = d,  l ≤ C x ≤ u

The rows are allocated once. Tasks and constraints rewrite their own blocks in place each cycle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from wbc_controller.core import Array, Mask, MaskVector, Matrix, Vector, struct


@dataclass(eq=False)
class Rows:
    """A named block of rows over the variables x.

    `Problem` replaces a block's arrays by views into its stacked arrays. Always write through the
    block (`rows.matrix[:] = ...`), and keep no separate reference to an array.
    """

    name: str
    matrix: Matrix

    @classmethod
    def zeros(cls, name: str, row_count: int, variable_count: int) -> Self:
        """Return a block of zeros, which has no effect on the QP."""
        vectors = [np.zeros(row_count) for _ in fields(cls)[2:]]
        return cls(name, np.zeros((row_count, variable_count)), *vectors)

    @classmethod
    def stack(cls, blocks: Sequence["Rows"], variable_count: int) -> Self:
        """Stack the blocks of this class, and make each block's arrays views into the result."""
        own_kind = [block for block in blocks if isinstance(block, cls)]
        stacked = cls.zeros("all", sum(len(block.matrix) for block in own_kind), variable_count)
        first_row = 0
        for block in own_kind:
            part = slice(first_row, first_row + len(block.matrix))
            for field in fields(cls)[1:]:
                view = getattr(stacked, field.name)[part]
                view[:] = getattr(block, field.name)
                setattr(block, field.name, view)
            first_row = part.stop
        return stacked


@struct
class CostRows(Rows):
    """Adds `sum(weight * (matrix @ x - target)**2)` to the cost."""

    target: Vector
    weight: Vector


class DampingRows(CostRows):
    """Costs that also apply to all lower priority levels, and do not constrain them."""


@struct
class EqualityRows(Rows):
    """Requires `matrix @ x == target`. Rows may be linearly dependent if they are consistent."""

    target: Vector


class SoftEqualityRows(EqualityRows):
    """Equalities whose rows are dropped where they contradict earlier rows."""


@struct
class InequalityRows(Rows):
    """Requires `lower <= matrix @ x <= upper`. Bounds may be infinite."""

    lower: Vector
    upper: Vector


class SoftInequalityRows(InequalityRows):
    """Inequalities that are relaxed, by penalised slack variables, if the QP is infeasible."""


@struct
class Problem:
    """Minimise the costs plus `sum(regularization * x**2)`, under the constraints.

    Attributes:
        blocks: The blocks of rows, as given.
        regularization: Positive weights that make the optimum unique, shape (variables,).
        costs: All cost rows.
        levels: Each cost row's priority level, shape (rows,). The lowest number has priority.
        is_damping: Mask of the cost rows that are `DampingRows`, shape (rows,).
        equalities: All equality rows.
        is_soft_equality: Mask of the equality rows that are `SoftEqualityRows`, shape (rows,).
        inequalities: All inequality rows.
        is_soft: Mask of the inequality rows that are `SoftInequalityRows`, shape (rows,).
    """

    regularization: Vector
    costs: CostRows
    equalities: EqualityRows
    is_soft_equality: MaskVector
    inequalities: InequalityRows

    def __init__(
        self, blocks: Sequence[Rows], regularization: Array, levels: Mapping[str, int] | None = None
    ) -> None:
        """`levels` maps block names to priority levels. Other blocks get the highest priority."""
        levels = levels or {}
        highest = min(levels.values(), default=1)
        self.blocks = blocks
        self.regularization = regularization
        self.costs = CostRows.stack(blocks, len(regularization))
        self.levels = np.array(
            [levels.get(block.name, highest) for block in self.list_cost_owners()], dtype=int
        )
        self.equalities = EqualityRows.stack(blocks, len(regularization))
        self.inequalities = InequalityRows.stack(blocks, len(regularization))
        self.is_damping = self._mark(CostRows, DampingRows)
        self.is_soft_equality = self._mark(EqualityRows, SoftEqualityRows)
        self.is_soft = self._mark(InequalityRows, SoftInequalityRows)

    def copy(self) -> "Problem":
        """Return the same QP in arrays of its own."""
        owners = zip(self.list_cost_owners(), self.levels.tolist(), strict=True)
        levels = {block.name: level for block, level in owners}
        return Problem([*map(replace, self.blocks)], self.regularization.copy(), levels)

    def assign(self, other: "Problem") -> None:
        """Take over the numbers of a QP with the same blocks."""
        self.regularization[:] = other.regularization
        for kind in ("costs", "equalities", "inequalities"):
            own, others = getattr(self, kind), getattr(other, kind)
            for field in fields(own)[1:]:
                getattr(own, field.name)[:] = getattr(others, field.name)

    def list_cost_owners(self) -> list[CostRows]:
        """Return, for each row of `costs`, the block that it belongs to."""
        return [block for block in self.blocks if isinstance(block, CostRows) for _ in block.matrix]

    def _mark(self, kind: type[Rows], subkind: type[Rows]) -> Mask:
        blocks = [block for block in self.blocks if isinstance(block, kind)]
        return np.array([isinstance(b, subkind) for b in blocks for _ in b.matrix], dtype=bool)
