"""The base class of tasks and contacts, which are created first and bound to a plant later."""

from dataclasses import dataclass
from typing import cast

from wbc_controller.core import Configurable, TypedSettings


@dataclass
class Lease:
    """Records a plant's ownership of its tasks and contacts, which belong to one plant at a time.

    Attributes:
        lost: Names a task or contact that a later plant has taken over, or is empty.
        is_tuned: Whether any of their keys have changed since the controller last read them.
    """

    lost: str = ""
    is_tuned: bool = False


class _Watched:
    """An attribute whose replacement marks the lease as tuned. It reads as a plain attribute."""

    def __set__(self, component: "Component", settings: TypedSettings) -> None:
        vars(component)["settings"] = settings
        if component.lease is not None:
            component.lease.is_tuned = True


class Component(Configurable):
    """A task or a contact.

    Attributes:
        name: Its name in its plant. If none is given, the plant derives one.
        lease: The lease of the plant that it is bound to, if any.
    """

    name: str
    settings: TypedSettings = cast(TypedSettings, _Watched())
    lease: Lease | None = None

    def __repr__(self) -> str:
        keys = self.settings.model_dump(exclude_defaults=True, exclude={"type"})
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in keys.items())})"

    @property
    def default_name(self) -> str:
        """The name of its frame, or else of its type."""
        return str(getattr(self.settings, "frame", self.settings.type.rpartition(":")[2]))
