"""TLS and bearer tokens, as the settings ask for them."""

import hashlib
import hmac
import ssl
from pathlib import Path

import grpc

from spanflow_service.errors import UnauthenticatedError
from spanflow_service.runtime.settings import Settings
from spanflow_solver.errors import invalid
from spanflow_solver.formats.text import read_bytes


class Tokens:
    def __init__(self, settings: Settings) -> None:
        tokens = [] if settings.token is None else [settings.token.encode()]
        if settings.token_file:
            tokens += read_bytes(settings.token_file).split() or [b""]
        if b"" in tokens:  # or a secret that failed to load would leave the server open
            raise invalid("--token" if settings.token == "" else "--token-file", "is empty")
        self._digests = [hashlib.sha256(token).digest() for token in tokens]

    def check(self, authorization: str | None) -> None:
        if self._digests:
            scheme, _, token = (authorization or "").partition(" ")
            digest = hashlib.sha256(token.strip().encode()).digest()
            if scheme.lower() != "bearer" or not sum(hmac.compare_digest(digest, known) for known in self._digests):
                raise UnauthenticatedError("the call needs a valid bearer token")


def _certificate(settings: Settings) -> tuple[Path, Path] | None:
    if settings.tls_cert and settings.tls_key:
        return settings.tls_cert, settings.tls_key
    if settings.tls_cert or settings.tls_key or settings.tls_client_ca:
        raise invalid("TLS", "needs both --tls-cert and --tls-key")
    return None


def http_context(settings: Settings) -> ssl.SSLContext | None:
    """A caller's certificate is optional in the handshake, so that probes get through. The front demands it."""
    if (files := _certificate(settings)) is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(*files, password=b"")
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
            context.verify_mode = ssl.CERT_OPTIONAL
    except OSError as error:
        raise invalid("TLS", f"cannot use --tls-cert, --tls-key or --tls-client-ca: {error.strerror}") from None
    return context


def grpc_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if (files := _certificate(settings)) is None:
        return None
    chain, key = map(read_bytes, files)
    authorities = read_bytes(settings.tls_client_ca) if settings.tls_client_ca else None
    return grpc.ssl_server_credentials([(key, chain)], authorities, require_client_auth=authorities is not None)
