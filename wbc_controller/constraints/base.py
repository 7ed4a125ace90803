"""The interface of a constraint."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from wbc_controller.qp import Rows


class Constraint(ABC):
    """Owns blocks of rows in the QP.

    Attributes:
        blocks: Its rows, allocated once by the constructor.
    """

    blocks: Sequence[Rows]

    @abstractmethod
    def update(self) -> None:
        """Rewrite the rows for the model's current state."""
