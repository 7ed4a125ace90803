"""The layout of the QP's decision variables."""

from collections.abc import Mapping


class Variables:
    """In inverse dynamics, x = [dv/dt; contact wrenches]. In differential kinematics, x = v.

    A contact keeps its columns while it is inactive, so the QP never changes size.

    Attributes:
        are_velocities: Whether x is the velocity v.
        motion: The columns of dv/dt, or of v.
        loads: The columns of each contact's force or wrench, by name. Empty if x = v.
        size: The length of x.
    """

    def __init__(
        self, velocity_count: int, load_sizes: Mapping[str, int], *, are_velocities: bool
    ) -> None:
        self.are_velocities = are_velocities
        self.motion = slice(0, velocity_count)
        self.loads: dict[str, slice] = {}
        self.size = velocity_count
        for name, size in {} if are_velocities else load_sizes.items():
            self.loads[name] = slice(self.size, self.size + size)
            self.size += size
