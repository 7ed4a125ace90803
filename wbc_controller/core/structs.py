"""Structs: Python objects whose fields a kernel reads and writes by reference.

    @struct
    class Spring:
        positions: Vector
        stiffness: float = 100.0

    @kernel
    def measure_force(spring: Spring) -> float:
        return -spring.stiffness * spring.positions[0]

A kernel takes a struct as one pointer, however much it holds, and its fields can be other structs.
So one call can run a whole stage of the control cycle. Numba's own `structref` counts references at
each access, and Python cannot read its fields without compiling more.
"""

import dataclasses
import types
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, dataclass_transform, get_args, get_origin

import numba
import numpy as np

from wbc_controller.core.arrays import Array, Indices, Mask
from wbc_controller.core.numba_internals import StructType, count_words, pack_array

Vector = Annotated[Array, float, 1]
Matrix = Annotated[Array, float, 2]
"""Fields for C-contiguous arrays. The annotation gives the dtype and the number of dimensions."""

IndexVector = Annotated[Indices, np.intp, 1]
MaskVector = Annotated[Mask, np.bool_, 1]

_Class = TypeVar("_Class", bound=type[Any])
_Result = TypeVar("_Result")
_SCALARS = {float: numba.float64, int: numba.intp, bool: numba.boolean}


class _Memory(NamedTuple):
    """A struct's native fields, as 8-byte words, and the arrays that only they refer to."""

    address: int
    words: Any
    floats: Any
    tables: dict[str, np.ndarray]


@dataclass_transform(eq_default=False)
def struct(cls: _Class) -> _Class:
    """Make a class a struct, and a dataclass. Its subclasses are structs of the same type.

    Kernels see the fields that are a `float`, `int` or `bool`, an annotated array, a struct, an
    optional struct, or a `tuple[SomeStruct, ...]`. Python may assign to any of those, and a
    kernel to the scalars. A kernel that assigns an array must see that Python keeps it alive.
    """
    dataclasses.dataclass(cls, eq=False, repr=False)
    layout, size = [], 0
    for name, annotation in ((field.name, field.type) for field in dataclasses.fields(cls)):
        if (kind := _find_type(annotation)) is not None:
            field = _make_scalar(annotation, size) if annotation in _SCALARS else None
            setattr(cls, name, field or _Reference(name, kind, size))
            layout.append((name, kind, size))
            size += count_words(kind)

    def create(own_class: type, *_: object, **__: object) -> object:
        instance: object = object.__new__(own_class)
        words = np.zeros(size, np.int64)
        memory = _Memory(words.ctypes.data, words.data, words.view(float).data, {})
        vars(instance).update(native=memory, native_address=memory.address)
        return instance

    def reduce(instance: object) -> object:
        state = {name: value for name, value in vars(instance).items() if "native" not in name}
        state |= {name: getattr(instance, name) for name, _, _ in layout}
        return create, (type(instance),), (None, state)

    StructType(f"{cls.__module__}.{cls.__qualname__}", tuple(layout)).attach(cls)
    cls.__new__, cls.__reduce__ = create, reduce  # type: ignore[assignment]
    return cls


def load_kernel(kernel: Callable[..., _Result], *structs: object) -> Callable[..., _Result]:
    """Compile or load a kernel now, for first arguments of these structs' types, and return it.

    Any further arguments must be scalars. A call then skips numba's dispatch on their types, which
    takes longer than most kernels. So nothing checks them: pass no other kind of struct.
    """
    compiled: Callable[..., _Result] = _compile(kernel, tuple(map(type, structs)))
    return compiled


@cache
def _compile(kernel: Any, leading: tuple[type, ...]) -> Any:
    if numba.config.DISABLE_JIT:
        return kernel
    annotations = [kind for name, kind in kernel.__annotations__.items() if name != "return"]
    return kernel.compile(tuple(map(_find_type, [*leading, *annotations[len(leading) :]])))


def _find_type(annotation: Any) -> Any:
    """Return the numba type of a field, or None if it is for Python alone."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return numba.types.Array(numba.from_dtype(np.dtype(arguments[1])), arguments[2], "C")
    if origin in (tuple, types.UnionType) and (item := StructType.find(arguments[0])):
        return numba.types.Array(item, 1, "C") if origin is tuple else numba.optional(item)
    return _SCALARS.get(annotation) or StructType.find(annotation)


def _make_scalar(kind: type, word: int) -> property:
    if kind is float:

        def write_float(instance: Any, value: float) -> None:
            instance.native.floats[word] = value

        return property(lambda instance: instance.native.floats[word], write_float)

    def write_integer(instance: Any, value: int) -> None:
        instance.native.words[word] = kind(value)

    return property(lambda instance: kind(instance.native.words[word]), write_integer)


class _Reference:
    """A field that points to an array or to structs. Python reads it as a plain attribute."""

    def __init__(self, name: str, kind: Any, word: int) -> None:
        self._name, self._kind, self._word = name, kind, word

    def __set__(self, instance: Any, value: Any) -> None:
        memory, kind = instance.native, self._kind
        if not isinstance(kind, numba.types.Array):
            memory.words[self._word] = self._find_address(value, kind)
        elif isinstance(kind.dtype, StructType):
            addresses = [self._find_address(item, kind.dtype) for item in value]
            memory.tables[self._name] = table = np.array(addresses, np.intp)
            pack_array(table, memory.words, self._word)
        else:
            is_plain = isinstance(value, np.ndarray) and value.flags.carray
            if not (is_plain and (value.ndim, value.dtype) == (kind.ndim, _get_dtype(kind))):
                raise TypeError(f"{self._name} needs an {kind}; got {numba.typeof(value)}")
            pack_array(value, memory.words, self._word)
        vars(instance)[self._name] = value

    def _find_address(self, value: Any, kind: Any) -> int:
        if isinstance(kind, numba.optional):
            return 0 if value is None else self._find_address(value, kind.type)
        if StructType.find(type(value)) is not kind:
            raise TypeError(f"{self._name} needs a {kind.title}; got a {type(value).__name__}")
        return int(value.native_address)


@cache
def _get_dtype(kind: Any) -> np.dtype:
    return np.dtype(
        kind.dtype.dtype if isinstance(kind.dtype, numba.types.Record) else str(kind.dtype)
    )
