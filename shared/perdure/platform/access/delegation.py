"""How a service passes its caller on: a short-lived token, signed with the secret that the services share.

The caller's own token would not do, since an operation or a campaign outlives it.
"""

import time

import jwt

from perdure.errors import UnauthenticatedError
from perdure.platform.calls import Caller

PREFIX = "pds_"
MIN_SECRET_LENGTH = 32
_LIFETIME_S = 300


def sign(caller: Caller, secret: str) -> str:
    roles = {project: sorted(held) for project, held in caller.roles.items()}
    claims = {"sub": caller.subject, "roles": roles, "exp": int(time.time()) + _LIFETIME_S}
    return PREFIX + jwt.encode(claims, secret, "HS256")


def verify(token: str, secret: str) -> Caller:
    try:
        claims = jwt.decode(token.removeprefix(PREFIX), secret, ["HS256"], options={"require": ["exp", "sub"]})
    except jwt.InvalidTokenError:
        raise UnauthenticatedError(
            "a service's token was refused; do all services share PERDURE_SERVICE_SECRET and the time?"
        ) from None
    return Caller(claims["sub"], {project: frozenset(held) for project, held in claims["roles"].items()})
