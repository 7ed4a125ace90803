"""Every use of numba's private API: kernels that do not allocate, and a checksummed disk cache.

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

from numba import njit
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., object])

_CHECKSUM_BYTES = 32


def compile_function(function: Function, *, allocates: bool) -> Function:
    """Wrap a function so that it is compiled at its first call, or loaded from the cache."""
    # Sums may be reordered, which lets them use SIMD. NaN and infinity keep their meaning.
    compiled = njit(function, error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=allocates)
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
    return sha256(b"".join(source for source in sources if b"@kernel" in source)).hexdigest()
