"""Keeping Faust from the variables that it reads while it is imported."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_PREFIXES = ("FAUST_", "F_")
_NAMES = ("NO_CYTHON", "TYPEXPR_DEBUG", "DEVLOG")


@contextmanager
def hidden_from_faust() -> Iterator[None]:
    """Kubernetes sets FAUST_WEB_PORT=tcp://... for a service of that name, and Faust would die."""
    names = [name for name in os.environ if name.startswith(_PREFIXES) or name in _NAMES]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)
