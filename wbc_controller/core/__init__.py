"""What every package shares: arrays, errors, settings, files, compiled kernels and ramps."""

from wbc_controller.core.arrays import Array, Indices, Mask, Record, Records
from wbc_controller.core.catalog import Catalog, Configurable
from wbc_controller.core.errors import (
    InputError,
    WbcError,
    join_names,
    located,
    quote,
    unknown_name,
)
from wbc_controller.core.kernels import kernel
from wbc_controller.core.settings import Name, Settings, TypedSettings, setting
from wbc_controller.core.structs import IndexVector, MaskVector, Matrix, Vector, load_kernel, struct
from wbc_controller.core.validation import validate
