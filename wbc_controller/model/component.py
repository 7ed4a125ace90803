"""What tasks and contacts share: they are created without a robot, and then given to a plant."""

from dataclasses import dataclass

from wbc_controller.core import Configurable, TypedSettings


@dataclass
class Lease:
    """A plant's hold on its tasks and contacts, each of which serves one plant at a time.

    Attributes:
        lost: The name of one that a later plant has taken over, or empty.
    """

    lost: str = ""


class Component(Configurable):
    """A task or a contact.

    Attributes:
        name: Its name in its plant. If none is given, the plant derives one.
        lease: That plant's, once it has one.
    """

    name: str
    settings: TypedSettings
    lease: Lease | None = None

    def __repr__(self) -> str:
        keys = self.settings.model_dump(exclude_defaults=True, exclude={"type"})
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in keys.items())})"

    @property
    def default_name(self) -> str:
        """Its frame, or else its type."""
        return str(getattr(self.settings, "frame", self.settings.type.rpartition(":")[2]))
