"""Turns a call's bearer token into a caller."""

from perdure.errors import UnauthenticatedError
from perdure.platform.calls import ANONYMOUS, Caller
from perdure.platform.runtime import Runtime


class Identities:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def identify(self, authorization: str | None) -> Caller:
        if not self._runtime.settings.auth:
            return ANONYMOUS
        raise UnauthenticatedError("the token is not valid")
