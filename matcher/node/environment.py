"""What Faust may see while it is imported."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_PREFIXES = ("FAUST_", "F_")
_NAMES = ("NO_CYTHON", "TYPEXPR_DEBUG", "DEVLOG")
_HTTP_CLIENT = "aiohttp.client"


@contextmanager
def hidden_from_faust() -> Iterator[None]:
    """Kubernetes sets FAUST_WEB_PORT=tcp://... for a service of that name, and Faust would die."""
    names = [name for name in os.environ if name.startswith(_PREFIXES) or name in _NAMES]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)


@contextmanager
def without_http_client() -> Iterator[None]:
    """Faust would import aiohttp for one annotation, which is a sixth of a node's imports.

    After the block, anything else that imports aiohttp gets the real one.
    """
    stand_in = ModuleType(_HTTP_CLIENT)
    vars(stand_in)["ClientSession"] = object
    sys.modules.setdefault(_HTTP_CLIENT, stand_in)
    try:
        yield
    finally:
        if sys.modules[_HTTP_CLIENT] is stand_in:
            del sys.modules[_HTTP_CLIENT]
