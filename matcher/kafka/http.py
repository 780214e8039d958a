"""HTTP requests that carry credentials."""

import ssl
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def opener(url: str, ca: Path | ssl.SSLContext | None) -> urllib.request.OpenerDirector:
    """Trusts the system's authorities and `ca`, or as a context says. A redirect is an error.

    urllib's own opener would send the Authorization header on to wherever a redirect leads.
    """
    made = urllib.request.OpenerDirector()
    parts = urlsplit(url)
    if parts.hostname not in _LOOPBACK:
        made.add_handler(urllib.request.ProxyHandler())
    if parts.scheme == "https":
        context = ca if isinstance(ca, ssl.SSLContext) else ssl.create_default_context()
        if isinstance(ca, Path):
            context.load_verify_locations(ca)
        made.add_handler(urllib.request.HTTPSHandler(context=context))
    made.add_handler(urllib.request.HTTPHandler())
    made.add_handler(urllib.request.HTTPDefaultErrorHandler())
    made.add_handler(urllib.request.HTTPErrorProcessor())
    return made
