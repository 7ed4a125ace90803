"""Every use of numba's private API: kernels that do not allocate, a disk cache, and structs.

A fault in the cache costs only compile time. `setup.py` bounds numba's version, and
`test_private_apis.py` fails if one of these names changes.
"""

import io
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import caching
from numba.core.typing.templates import AttributeTemplate, infer_getattr

Function = TypeVar("Function", bound=Callable[..., object])

_CHECKSUM_BYTES, _SHORT_BYTECODE = 32, 400


def compile_function(function: Function, *, allocates: bool) -> Function:
    """Wrap a function so that it is compiled at its first call, or loaded from the cache."""
    # Sums may be reordered, which lets them use SIMD. NaN and infinity keep their meaning.
    options = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}, "_nrt": allocates}
    # A call passes each array as seven or more numbers, which costs more than a short body.
    is_short = len(function.__code__.co_code) < _SHORT_BYTECODE
    compiled = njit(function, forceinline=is_short, **options)
    with suppress(RuntimeError):  # Raised if no cache folder is writable: run without a cache.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _TemporaryLocator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """A private temporary cache folder, for a read-only install without a home folder."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        """Return the folder. It holds machine code, so refuse one that other users can write to."""
        root = Path(tempfile.gettempdir(), f"wbc_tcfm-kernels-{os.getuid()}")
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
        if status.st_uid != os.getuid() or status.st_mode != stat.S_IFDIR | 0o700:
            raise PermissionError(f"{root} is not private")
        return str(root / self.get_suitable_cache_subpath(self._py_file))


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Cache files with a trailing checksum, as corrupt machine code would otherwise load."""

    def save(self, key: object, data: object) -> None:
        """Store the key too: two processes that compile at once may pick the same file."""
        super().save(key, (key, data))

    def load(self, key: object) -> object:
        """Return what was saved under a key, or None."""
        entry = super().load(key)
        return entry[1] if entry is not None and entry[0] == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _has_valid_checksum(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _has_valid_checksum(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + sha256(content.getvalue()).digest())


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: object, data: object) -> None:
        """Store a kernel, ignoring disk errors: the compiled kernel works without the cache."""
        with suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: object, codegen: object) -> tuple[object, str]:
        """Numba's own key misses a change to a kernel that is called from another file."""
        return super()._index_key(sig, codegen), _hash_kernels()


def _has_valid_checksum(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]


@cache
def _hash_kernels() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    compiled = (source for source in sources if b"kernel\n" in source or b"@struct" in source)
    return sha256(b"".join(compiled)).hexdigest()


class StructType(types.Type):
    """Numba's type of a `struct`: a pointer to 8-byte words, of which each field has some."""

    def __init__(self, title: str, layout: tuple[tuple[str, Any, int], ...]) -> None:
        """`layout` has each field's name, type and first word."""
        self.title, self.fields = title, {name: (kind, word) for name, kind, word in layout}
        super().__init__(f"{title}#{sha256(str(layout).encode()).hexdigest()[:8]}")

    def attach(self, cls: Any) -> None:
        """Make this the type of a class's instances."""
        cls._numba_type_ = self

    @staticmethod
    def find(cls: object) -> "StructType | None":
        """Return the type of a class's instances, if they are structs."""
        return getattr(cls, "_numba_type_", None)


def count_words(kind: Any) -> int:
    """Return how many words a field takes."""
    return int(5 + 2 * kind.ndim) if isinstance(kind, types.Array) else 1


def pack_array(array: np.ndarray, words: Any, first: int) -> None:
    """Write an array as numba holds one. With no owner in its first two words, none is counted."""
    fields = array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides
    for word, value in enumerate(fields, first + 2):
        words[word] = value


extending.register_model(StructType)(extending.models.OpaqueModel)


@extending.unbox(StructType)
def _unbox(kind: StructType, instance: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(instance, "native_address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return extending.NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


def _locate(context: Any, builder: Any, pointer: Any, kind: Any, word: int) -> Any:
    address = builder.gep(pointer, [ir.IntType(64)(8 * word)])
    return builder.bitcast(address, context.get_data_type(kind).as_pointer())


@extending.lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, kind: StructType, pointer: Any, name: str) -> Any:
    field, word = kind.fields[name]
    if isinstance(field, types.Optional):
        value = builder.load(_locate(context, builder, pointer, field.type, word))
        is_null = builder.icmp_unsigned("==", value, value.type(None))
        present = context.make_optional_value(builder, field.type, value)
        return builder.select(is_null, context.make_optional_none(builder, field.type), present)
    return context.unpack_value(builder, field, _locate(context, builder, pointer, field, word))


@extending.lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (pointer, value) = signature.args, arguments
    field, word = kind.fields[name]
    value = context.cast(builder, value, given, field)
    context.pack_value(builder, field, value, _locate(context, builder, pointer, field, word))
