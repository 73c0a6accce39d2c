"""A certificate authority and an identity provider, both made for one test."""

import ipaddress
import json
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

AUDIENCE = "perdure"


def _name(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


class Authority:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.ca_file = folder / "ca.crt"
        usage = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
        self.ca_file.write_bytes(self._sign("authority", self._key, x509.BasicConstraints(True, None), usage))

    def _sign(self, subject, key, *extensions):
        now = datetime.now(UTC)
        builder = x509.CertificateBuilder(
            _name("authority"),
            _name(subject),
            key.public_key(),
            x509.random_serial_number(),
            now - timedelta(hours=1),
            now + timedelta(days=1),
        )
        identifiers = (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
        )
        for extension in (*extensions, *identifiers):
            builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        return builder.sign(self._key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)

    def issue(self, name="tls"):
        """The TLS settings of a new certificate for 127.0.0.1."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
        files = {"tls_cert_file": self._folder / f"{name}.crt", "tls_key_file": self._folder / f"{name}.key"}
        files["tls_cert_file"].write_bytes(self._sign(name, key, names))
        files["tls_key_file"].write_bytes(
            key.private_bytes(
                serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            )
        )
        return files | {"tls_ca_file": self.ca_file}


class IdentityProvider:
    """Publishes OpenID discovery and a key set on loopback."""

    def __init__(self):
        self.keys = {}
        self.add_key("first")
        provider = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps(provider._document(self.path)).encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.issuer = f"http://127.0.0.1:{self._server.server_port}"
        self.settings = {"auth": True, "oidc_issuer": self.issuer, "oidc_audience": AUDIENCE}
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def _document(self, path):
        if path == "/.well-known/openid-configuration":
            return {"issuer": self.issuer, "jwks_uri": f"{self.issuer}/keys"}
        to_jwk = jwt.algorithms.RSAAlgorithm.to_jwk
        return {"keys": [to_jwk(key.public_key(), as_dict=True) | {"kid": kid} for kid, key in self.keys.items()]}

    def add_key(self, kid):
        self.keys[kid] = rsa.generate_private_key(65537, 2048)

    def token(self, *roles, kid="first", key=None, **claims):
        standard = {"iss": self.issuer, "aud": AUDIENCE, "sub": "user-1", "exp": time.time() + 3600}
        claims = {k: v for k, v in (standard | {"perdure_roles": roles} | claims).items() if v is not None}
        return jwt.encode(claims, key or self.keys[kid], "RS256", headers={"kid": kid})

    def close(self):
        self._server.shutdown()
        self._server.server_close()
