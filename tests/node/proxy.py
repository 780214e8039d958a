"""A TCP proxy in front of a test's own broker, which can lose or change the reply to a request."""

import socket
import struct
import threading
from contextlib import suppress

from matcher.broker.embedded import HOST

PRODUCE, FETCH, LIST_OFFSETS, METADATA, OFFSET_FETCH, FIND_COORDINATOR = 0, 1, 2, 3, 9, 10
INIT_PRODUCER_ID, ADD_PARTITIONS, ADD_OFFSETS, END_TXN, TXN_OFFSET_COMMIT = 22, 24, 25, 26, 28


class Proxy:
    """If `advertised` is set, the broker seems to be at that port."""

    def __init__(self, port, broker_port, advertised=None):
        self.address, self.advertised = f"{HOST}:{port}", advertised
        self.lost = 0
        self.changes = {}
        self._broker_port, self._clients = broker_port, []
        self._server = socket.create_server((HOST, port))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for held in (self._server, *self._clients):
            with suppress(OSError):
                held.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def lose_reply(self, api_key):
        """The broker carries out a node's next such request, and the connection then breaks."""
        self.change_reply(api_key, lambda *_: None)

    def change_reply(self, api_key, change):
        """Once, a node gets `change(version, body)` in place of the body of such a reply."""
        self.changes[api_key] = change

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._server.accept()[0]
                self._clients.append(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        asked = {}
        with client, suppress(OSError), socket.socket() as broker:
            broker.connect((HOST, self._broker_port))
            for side in (client, broker):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._reply, args=(broker, client, asked), daemon=True).start()
            for request in _frames(client):
                api_key, version = struct.unpack_from(">hh", request)
                ours = b"gig-matcher" in request[:30]
                asked[request[4:8]] = api_key, version, ours and self.changes.pop(api_key, None)
                broker.sendall(_framed(request))
            broker.shutdown(socket.SHUT_RDWR)

    def _reply(self, broker, client, asked):
        with suppress(OSError):
            for reply in _frames(broker):
                (api_key, version, change), body = asked.pop(reply[:4]), reply[4:]
                if self.advertised and api_key in (METADATA, FIND_COORDINATOR):
                    body = body.replace(_address(self._broker_port), _address(self.advertised))
                if change and (body := change(version, body)) is None:
                    self.lost += 1
                    break
                client.sendall(_framed(reply[:4] + body))
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)


def _frames(connection):
    with connection.makefile("rb") as stream:
        while len(size := stream.read(4)) == 4:
            yield stream.read(int.from_bytes(size))


def _framed(message):
    return len(message).to_bytes(4) + message


def _address(port):
    return HOST.encode() + port.to_bytes(4)
