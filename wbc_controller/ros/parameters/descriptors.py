"""Convert a scenario's values and declarations to and from rclpy's parameter types."""

import sys
from array import array
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.parameter import Parameter

from wbc_controller.ros.parameters.declarations import Declaration
from wbc_controller.ros.parameters.files import UNSET

_MAX_INTEGER = 2**63 - 1


def make_descriptor(declaration: Declaration, value: Any) -> ParameterDescriptor:
    """Describe a parameter that now has `value`."""
    descriptor = ParameterDescriptor(
        description=declaration.description,
        read_only=not declaration.is_live,
        dynamic_typing=declaration.has_several_types,
    )
    constraints = [f"{UNSET} unsets it."] if declaration.is_optional else []
    if declaration.is_numeric and isinstance(value, list):
        constraints.append(f"{len(value)} numbers, each within the range.")
    descriptor.additional_constraints = " ".join(constraints)
    lower, upper = declaration.lower, declaration.upper
    if type(value) is int:
        lower, upper = int(max(lower, -_MAX_INTEGER)), int(min(upper, _MAX_INTEGER))
        descriptor.integer_range = [IntegerRange(from_value=lower, to_value=upper)]
    elif declaration.is_numeric:
        lower, upper = float(max(lower, -sys.float_info.max)), float(min(upper, sys.float_info.max))
        descriptor.floating_point_range = [FloatingPointRange(from_value=lower, to_value=upper)]
    return descriptor


def to_ros(value: Any) -> Any:
    """Return a scenario's value as a parameter can hold it."""
    return UNSET if value is None else value


def from_ros(parameter: Parameter) -> Any:
    """Return a parameter's value in plain Python types."""
    value = parameter.value
    return list(value) if isinstance(value, array | tuple) else value
