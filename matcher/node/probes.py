"""/metrics, /healthz and /readyz. They have their own threads, so a long batch delays no probe."""

import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from typing import Protocol

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from matcher.errors import MatcherError, printable
from matcher.node.metrics import Metrics
from matcher.node.progress import PartitionProgress


class Probed(Protocol):
    metrics: Metrics
    progress: PartitionProgress

    def stuck(self) -> bool: ...

    def why_not_ready(self) -> str | None: ...

    def refresh_metrics(self) -> None: ...


@contextmanager
def serve_probes(node: Probed, host: str, port: int) -> Iterator[int]:
    """Serve until the block ends. Yields the port, which the system chooses if `port` is 0."""
    registry = CollectorRegistry()
    registry.register(node.metrics)
    registry.register(node.progress)
    ProcessCollector(registry=registry)

    def answer(path: str) -> tuple[int, bytes]:
        if path == "/metrics":
            node.refresh_metrics()
            return 200, generate_latest(registry)
        if path == "/healthz":
            return (503, b"Matching is stuck.\n") if node.stuck() else (200, b"ok\n")
        if path == "/readyz":
            cause = node.why_not_ready()
            return (503, f"{cause}\n".encode()) if cause else (200, b"ok\n")
        return 404, b"Ask for /metrics, /healthz or /readyz.\n"

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, body = answer(self.path.partition("?")[0])
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(ConnectionError):
                super().handle()

        def log_message(self, *_: object) -> None:
            pass

    class Server(socketserver.ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = True
        daemon_threads = True

    try:
        server = Server((host, port), Handler)
    except (OSError, TypeError) as error:
        raise MatcherError(
            f"Cannot serve metrics on {printable(host)}:{port}: "
            f"{getattr(error, 'strerror', error)}. Choose another --metrics-port or --metrics-host."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            with suppress(OSError):  # so that the server need not wait for its next poll
                server.socket.shutdown(socket.SHUT_RDWR)
            server.shutdown()
