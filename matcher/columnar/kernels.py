"""The decorator of compiled kernels, with a disk cache that is safe across upgrades."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., object])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (matcher[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL and do not check their indices."""
    return _compile(function)


def lean(function: Function) -> Function:
    """A kernel that makes no arrays, and so can do without atomic reference counts."""
    return _compile(function, _nrt=False)


def inner(function: Function) -> Function:
    """A part of a kernel. Python cannot call it, which halves the time that it takes to compile."""
    return cast(Function, _jit(function, no_cpython_wrapper=True, forceinline=True))


def _jit(function: Function, **options: object) -> Any:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _compile(function: Function, **options: object) -> Function:
    compiled = _jit(function, **options)
    with suppress(RuntimeError):  # No folder can be written, so every process compiles for itself.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    """Numba's own looks at a kernel's file alone, and not at the others that it compiles in."""

    def __init__(self, function: Function, file: str) -> None:
        super().__init__(function, file)
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        root = numba.config.CACHE_DIR or Path(home, "gig-matcher", "kernels")
        self._digest = source_digest(Path(file), _PACKAGE.parent)
        self._cache_path = str(Path(root, self._digest))

    def get_source_stamp(self) -> str:
        return self._digest


class _Results(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Results

    def load_overload(self, signature: object, context: Any) -> Any:
        """Numba's own first imports all of its compiler, which loading does not need."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def source_digest(file: Path, root: Path) -> str:
    """Of a file, and of all that it imports from the package under `root`, however indirectly."""
    found, waiting = {file}, [file]
    while waiting:
        waiting += (new := _imports(waiting.pop(), root) - found)
        found |= new
    setting = f"{sys.version} {numba.__version__} {numba.config.BOUNDSCHECK}".encode()
    return hashlib.sha256(b"".join([setting, *sorted(map(_text, found))])).hexdigest()[:16]


@cache
def _imports(file: Path, root: Path) -> frozenset[Path]:
    modules = [
        module
        for package, names in _IMPORT.findall(_text(file).decode())
        for module in (package, *(f"{package}.{name}" for name in re.findall(r"\w+", names)))
    ]
    paths = (root / f"{module.replace('.', '/')}.py" for module in modules)
    return frozenset(filter(Path.is_file, paths))


_text = cache(Path.read_bytes)
