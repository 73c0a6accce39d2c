"""Roles by the names that tokens, flags and messages use."""

from perdure.v1.options_pb2 import Role

ROLES = {name.removeprefix("ROLE_").lower(): value for name, value in Role.items() if value}
ROLE_NAMES: dict[int, str] = {value: name for name, value in ROLES.items()}
