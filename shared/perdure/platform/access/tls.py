"""TLS and mutual TLS, and the rule on listening beyond loopback."""

import ipaddress
import ssl
from contextlib import suppress
from pathlib import Path

import grpc

from perdure.errors import InvalidInputError
from perdure.platform.settings import Settings


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def enabled(settings: Settings) -> bool:
    """Naming any TLS setting turns it on, so that a forgotten switch never means clear text."""
    files = (settings.tls_ca_file, settings.tls_cert_file, settings.tls_key_file)
    return settings.tls or settings.tls_require_client_cert or any(files)


def _read(path: Path | None, variable: str) -> bytes | None:
    try:
        return path.read_bytes() if path else None
    except OSError as error:
        raise InvalidInputError(variable, f"cannot read {path}: {error.strerror}") from None


def _files(settings: Settings) -> tuple[bytes | None, bytes | None, bytes | None]:
    if bool(settings.tls_cert_file) != bool(settings.tls_key_file):
        raise InvalidInputError("PERDURE_TLS_CERT_FILE", "set it together with PERDURE_TLS_KEY_FILE")
    return (
        _read(settings.tls_ca_file, "PERDURE_TLS_CA_FILE"),
        _read(settings.tls_key_file, "PERDURE_TLS_KEY_FILE"),
        _read(settings.tls_cert_file, "PERDURE_TLS_CERT_FILE"),
    )


def channel_credentials(settings: Settings) -> grpc.ChannelCredentials:
    return grpc.ssl_channel_credentials(*_files(settings))


def server_context(settings: Settings) -> ssl.SSLContext:
    """The server's side for HTTP. Building it also checks the files, with better errors than gRPC gives."""
    _files(settings)
    if not settings.tls_cert_file:
        raise InvalidInputError("PERDURE_TLS_CERT_FILE", "a server needs it and PERDURE_TLS_KEY_FILE for TLS")
    if settings.tls_require_client_cert and not settings.tls_ca_file:
        raise InvalidInputError("PERDURE_TLS_CA_FILE", "is needed to check the certificates of clients")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
        if settings.tls_require_client_cert:
            context.load_verify_locations(settings.tls_ca_file)
            context.verify_mode = ssl.CERT_REQUIRED
    except ssl.SSLError as error:
        problem = f"the TLS files must be PEM, with an unencrypted key that fits the certificate ({error.reason})"
        raise InvalidInputError("PERDURE_TLS_CERT_FILE", problem) from None
    return context


def server_credentials(settings: Settings) -> grpc.ServerCredentials:
    """A renewed certificate is used from the next handshake on."""
    loaded = None

    def configuration() -> grpc.ServerCertificateConfiguration | None:
        nonlocal loaded
        if (files := _files(settings)) == loaded:
            return None
        server_context(settings)
        authority, key, certificate = loaded = files
        return grpc.ssl_server_certificate_configuration([(key or b"", certificate or b"")], authority)

    def renewed() -> grpc.ServerCertificateConfiguration | None:
        # Halfway through a renewal the files do not fit each other; the old ones still serve.
        with suppress(InvalidInputError):
            return configuration()
        return None

    return grpc.dynamic_ssl_server_credentials(configuration(), renewed, settings.tls_require_client_cert)  # type: ignore[arg-type]
