"""The decorator of compiled kernels, with a disk cache that is safe across upgrades."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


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
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root(configured) / _edition(function.__module__))
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No folder can be written, so every process compiles for itself.
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, compiled)


def _cache_root(configured: str) -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(configured) if configured else Path(home, "gig-matcher", "kernels")


@cache
def _edition(module: str) -> str:
    """Numba notices a change to a kernel's own file only, but the policies call across files."""
    digest = hashlib.sha256(sys.version.encode() + Path(__file__).read_bytes())
    if module.startswith("matcher.policies."):
        for source in sorted((Path(__file__).parents[1] / "policies").rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
