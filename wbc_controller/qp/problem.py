"""A QP whose rows are allocated once and then rewritten in place by their owners."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from wbc_controller.core import Array, Mask


@dataclass(slots=True)
class Rows:
    """A named block of rows over the variables x.

    `Problem` swaps a block's arrays for views into its own. Owners therefore write through the
    block (`rows.matrix[:] = ...`) and keep no separate reference to an array.
    """

    name: str
    matrix: Array

    @classmethod
    def zeros(cls, name: str, row_count: int, variable_count: int) -> Self:
        """Make a block that asks for nothing yet."""
        vectors = [np.zeros(row_count) for _ in fields(cls)[2:]]
        return cls(name, np.zeros((row_count, variable_count)), *vectors)

    @classmethod
    def stack(cls, blocks: Sequence["Rows"], variable_count: int) -> Self:
        """Join the blocks of this kind into one, leaving each a view of its part."""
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


@dataclass(slots=True)
class CostRows(Rows):
    """Adds `sum(weight * (matrix @ x - target)**2)` to the cost."""

    target: Array
    weight: Array


@dataclass(slots=True)
class DampingRows(CostRows):
    """Costs that take no freedom from lower levels, and act on those as well."""


@dataclass(slots=True)
class EqualityRows(Rows):
    """Requires `matrix @ x == target`. Rows may depend on each other, if they agree."""

    target: Array


@dataclass(slots=True)
class SoftEqualityRows(EqualityRows):
    """Equalities of which a row gives way where earlier ones contradict it."""


@dataclass(slots=True)
class InequalityRows(Rows):
    """Requires `lower <= matrix @ x <= upper`. Bounds may be infinite."""

    lower: Array
    upper: Array


@dataclass(slots=True)
class SoftInequalityRows(InequalityRows):
    """Inequalities that give way, as little as they can, when the problem has no solution."""


class Problem:
    """Minimise the costs plus `sum(regularization * x**2)`, under the constraints.

    Attributes:
        blocks: The parts, as their owners gave them.
        regularization: Positive weights that make the optimum unique, shape (variables,).
        costs: All cost rows.
        levels: The priority of each, shape (rows,). The least number comes first.
        is_damping: Which of them are `DampingRows`, shape (rows,).
        equalities: All equality rows.
        is_soft_equality: Which of those are `SoftEqualityRows`, shape (rows,).
        inequalities: All inequality rows.
        is_soft: Which of those are `SoftInequalityRows`, shape (rows,).
    """

    def __init__(
        self, blocks: Sequence[Rows], regularization: Array, levels: Mapping[str, int] | None = None
    ) -> None:
        """`levels` goes by the names of blocks. One that is left out joins the highest."""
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
        objective = self.costs.matrix, self.costs.target, self.costs.weight, regularization
        self.equality_qp = self.equalities.matrix, self.equalities.target, *objective
        self.is_damping = self._mark(CostRows, DampingRows)
        self.is_soft_equality = self._mark(EqualityRows, SoftEqualityRows)
        self.is_soft = self._mark(InequalityRows, SoftInequalityRows)

    def list_cost_owners(self) -> list[CostRows]:
        """Return, for each row of `costs`, the block that it belongs to."""
        return [block for block in self.blocks if isinstance(block, CostRows) for _ in block.matrix]

    def _mark(self, kind: type[Rows], subkind: type[Rows]) -> Mask:
        blocks = [block for block in self.blocks if isinstance(block, kind)]
        return np.array([isinstance(b, subkind) for b in blocks for _ in b.matrix], dtype=bool)
