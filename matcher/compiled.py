"""The decorator of compiled kernels, with a disk cache that is safe across upgrades."""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL and do not check their indices."""
    return _compile(function, "never")


def inlined(function: Function) -> Function:
    """A kernel small and hot enough that a call, with its reference counts, would dominate it."""
    return _compile(function, "always")


def _compile(function: Function, inline: str) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", inline=inline)(function)
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root(configured) / _edition())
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
def _edition() -> str:
    """Numba notices a change to a kernel's own file only, but kernels call those of policies/."""
    digest = hashlib.sha256(sys.version.encode())
    for source in [Path(__file__), *sorted(Path(__file__).with_name("policies").glob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
