"""An OAuth server on loopback, which signs JSON Web Tokens for one client."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from matcher.broker.embedded import HOST

CLIENT, SECRET, AUDIENCE = "node:1", "c0rrect+horse/é", "kafka"


def _encoded(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class Keys:
    def __init__(self):
        self._key = rsa.generate_private_key(65537, 2048)

    @property
    def jwks(self):
        modulus = _encoded(self._key.public_key().public_numbers().n.to_bytes(256))
        return {"keys": [{"kty": "RSA", "kid": "1", "alg": "RS256", "n": modulus, "e": "AQAB"}]}

    def token(self, life=600, **claims):
        now = int(time.time())
        usual = {
            "sub": "node",
            "iss": "tests",
            "aud": AUDIENCE,
            "iat": now - 900,
            "exp": now + life,
        }
        parts = {"alg": "RS256", "kid": "1"}, usual | claims
        signed = ".".join(_encoded(json.dumps(part).encode()) for part in parts)
        signature = self._key.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256())
        return f"{signed}.{_encoded(signature)}"


class Issuer(ThreadingHTTPServer):
    """Set `answer` to a status and a body, and it gives those in place of a token."""

    def __init__(self, keys, tls=None):
        super().__init__((HOST, 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://{HOST}:{self.server_port}/token"
        self.keys, self.life, self.answer = keys, 600, None
        self.issued, self.forms = [], []
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        issuer = self.server
        issuer.forms.append(parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        if issuer.answer:
            status, body = issuer.answer
        elif list(map(unquote_plus, login.split(":"))) == [CLIENT, SECRET]:
            issuer.issued.append(issuer.keys.token(issuer.life))
            status, body = 200, {"access_token": issuer.issued[-1], "expires_in": issuer.life}
        else:
            status, body = 401, {"error": "invalid_client", "error_description": login}
        self.send_response(status)
        self.send_header("Location", issuer.url)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass
