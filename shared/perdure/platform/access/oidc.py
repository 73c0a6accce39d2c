"""Tokens of an OpenID Connect provider, checked against its published keys."""

import json
import logging
import math
import threading
import time
from collections import defaultdict
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit
from urllib.request import urlopen

import jwt

from perdure.errors import InvalidInputError, UnauthenticatedError, UnavailableError
from perdure.platform.access.roles import ROLES
from perdure.platform.access.tls import is_loopback
from perdure.platform.calls import Caller
from perdure.platform.settings import Settings

log = logging.getLogger(__name__)

# No HS256: a public key must never be taken for a shared secret.
_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
_CLOCK_SKEW_S = 30
# Tokens that name unknown keys must not make us flood the provider.
_FETCH_PAUSE_S = 1.0
_REASONS = {
    jwt.ExpiredSignatureError: "has expired",
    jwt.ImmatureSignatureError: "is not valid yet",
    jwt.InvalidAudienceError: "is meant for another audience",
    jwt.InvalidIssuerError: "comes from another issuer",
    jwt.MissingRequiredClaimError: "lacks one of the claims iss, aud, sub and exp",
}


def _is_safe(url: str) -> bool:
    parts = urlsplit(url)
    return parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))


def _get(url: str) -> Any:
    if not _is_safe(url):
        raise ValueError("the address is not HTTPS")
    with urlopen(url, timeout=3) as response:
        return json.loads(response.read(2**20))


class OidcProvider:
    """Keys are fetched again when they are old or a token names a new one. Through an outage the last ones serve."""

    def __init__(self, settings: Settings) -> None:
        if not settings.oidc_issuer or not settings.oidc_audience:
            raise InvalidInputError("PERDURE_OIDC_AUDIENCE", "set it together with PERDURE_OIDC_ISSUER")
        if not _is_safe(settings.oidc_jwks_url or settings.oidc_issuer):
            raise InvalidInputError("PERDURE_OIDC_ISSUER", "the provider's keys must be reached over HTTPS")
        self._settings = settings
        self._issuer = settings.oidc_issuer
        self._keys: dict[str | None, Any] = {}
        self._fetched = self._tried = -math.inf
        self._fetching = threading.Lock()

    def verify(self, token: str) -> Caller:
        try:
            claims = jwt.decode(
                token,
                self._key(jwt.get_unverified_header(token).get("kid")),
                _ALGORITHMS,
                issuer=self._issuer,
                audience=self._settings.oidc_audience,
                leeway=_CLOCK_SKEW_S,
                options={"require": ["iss", "aud", "sub", "exp"]},
            )
        except (jwt.PyJWTError, TypeError) as error:
            raise UnauthenticatedError(f"the token {_REASONS.get(type(error), 'is not valid')}") from None
        email = f" ({claims['email']})" if claims.get("email") else ""
        return Caller(f"oidc:{claims['sub']}{email}", self._roles(claims))

    def _roles(self, claims: dict[str, Any]) -> dict[str, frozenset[int]]:
        """The claim lists "PROJECT:ROLE"; other entries, such as unrelated groups, are passed over."""
        grants = claims.get(self._settings.oidc_roles_claim)
        roles: dict[str, frozenset[int]] = defaultdict(frozenset)
        for grant in grants if isinstance(grants, list) else str(grants).split():
            project, _, role = str(grant).partition(":")
            if role in ROLES:
                roles[project] |= {ROLES[role]}
        return dict(roles)

    def _key(self, key_id: str | None) -> Any:
        known = key_id in self._keys
        stale = time.monotonic() - self._fetched > self._settings.oidc_keys_max_age_s
        # With a key in hand, only one call waits for the provider.
        if (stale or not known) and self._fetching.acquire(blocking=not known):
            try:
                self._fetch()
            finally:
                self._fetching.release()
        keys = self._keys
        if not keys:
            raise UnavailableError(f"the identity provider {self._issuer} is unavailable")
        if key_id not in keys:
            raise UnauthenticatedError("the token is signed with a key that the provider does not publish")
        return keys[key_id]

    def _fetch(self) -> None:
        if time.monotonic() - self._tried < _FETCH_PAUSE_S:
            return
        try:
            discovery = f"{self._issuer.rstrip('/')}/.well-known/openid-configuration"
            published = jwt.PyJWKSet.from_dict(_get(self._settings.oidc_jwks_url or _get(discovery)["jwks_uri"]))
            self._keys = {k.key_id: k.key for k in published.keys if k.public_key_use != "enc" and k.key_type != "oct"}
            self._fetched = time.monotonic()
        except (OSError, HTTPException, ValueError, LookupError, TypeError, AttributeError, jwt.PyJWTError) as error:
            log.warning("the identity provider's keys could not be fetched: %s", error)
        self._tried = time.monotonic()
