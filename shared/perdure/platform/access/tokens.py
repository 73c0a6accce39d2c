"""Checks a bearer token of any of the three kinds."""

from perdure.errors import InvalidInputError, UnauthenticatedError
from perdure.platform.access import api_keys, delegation
from perdure.platform.access.oidc import OidcProvider
from perdure.platform.calls import Caller
from perdure.platform.runtime import Runtime


class Tokens:
    def __init__(self, runtime: Runtime) -> None:
        settings = runtime.settings
        self._secret = settings.service_secret.get_secret_value() if settings.service_secret else ""
        if len(self._secret) < delegation.MIN_SECRET_LENGTH:
            raise InvalidInputError(
                "PERDURE_SERVICE_SECRET",
                f"give every service the same secret of {delegation.MIN_SECRET_LENGTH} characters or more",
            )
        self._provider = OidcProvider(settings) if settings.oidc_issuer or settings.oidc_audience else None
        self._keys = runtime.shared(api_keys.KeyRing)

    def identify(self, authorization: str | None) -> Caller:
        scheme, _, token = (authorization or "").partition(" ")
        token = token.strip()
        if scheme.lower() != "bearer" or not token:
            raise UnauthenticatedError('send a token as "authorization: Bearer TOKEN", or set PERDURE_TOKEN')
        if token.startswith(api_keys.PREFIX):
            return self._keys.verify(token)
        if token.startswith(delegation.PREFIX):
            return delegation.verify(token, self._secret)
        if self._provider is None:
            raise UnauthenticatedError("the token is not an API key, and no identity provider is set up")
        return self._provider.verify(token)
