"""A TCP proxy in front of a test's own broker, which can lose the reply to a request."""

import socket
import struct
import threading
from contextlib import suppress

from matcher.broker.embedded import HOST

END_TXN, PRODUCE = 26, 0


class Proxy:
    def __init__(self, port, broker_port):
        self.lost = 0
        self._doomed = []
        self._broker_port = broker_port
        self._server = socket.create_server((HOST, port))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def lose_reply(self, api_key):
        """The broker carries out a node's next such request, and the connection then breaks."""
        self._doomed.append(api_key)

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._server.accept()[0]
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        losing = threading.Event()
        with client, suppress(OSError), socket.socket() as broker:
            broker.connect((HOST, self._broker_port))
            for side in (client, broker):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            replies = threading.Thread(target=self._reply, args=(broker, client, losing))
            replies.daemon = True
            replies.start()
            with client.makefile("rb") as requests:
                while len(size := requests.read(4)) == 4:
                    request = requests.read(struct.unpack(">i", size)[0])
                    api_key = int.from_bytes(request[:2])
                    if api_key in self._doomed and b"gig-matcher" in request[:30]:
                        self._doomed.remove(api_key)
                        losing.set()
                    broker.sendall(size + request)
            broker.shutdown(socket.SHUT_RDWR)

    def _reply(self, broker, client, losing):
        with suppress(OSError):
            while (data := broker.recv(1 << 20)) and not losing.is_set():
                client.sendall(data)
        self.lost += losing.is_set()
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)
