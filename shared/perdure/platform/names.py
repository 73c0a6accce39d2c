"""Resource names, `projects/{project}/{collection}/{id}`, made and parsed in one place."""

import os
import re
import time

from perdure.errors import InvalidInputError, PermissionDeniedError
from perdure.platform.calls import current_call

DEFAULT_PROJECT = "default"
_PROJECT = re.compile(r"projects/([a-z0-9][a-z0-9_-]{0,62})(?:/|\Z)")
_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,127}")


def project_of(name: str, field: str) -> str:
    """The project of a parent or resource name. An empty parent and a bare id mean the default project."""
    if "/" not in name and (field != "parent" or not name):
        return DEFAULT_PROJECT
    if match := _PROJECT.match(name):
        return match[1]
    raise InvalidInputError(
        field, f'"{name}" must start with "projects/" and a name of small letters, digits, hyphens and underscores'
    )


def new_id() -> str:
    """A random id that sorts by the time of its making, so that pages in order of id are in order of age."""
    return f"{time.time_ns() // 1000:014x}{os.urandom(4).hex()}"


def checked_id(given: str, field: str) -> str:
    """An id that a user chose."""
    if not _ID.fullmatch(given):
        raise InvalidInputError(field, f'"{given}" is not an id; use up to 128 letters, digits, dots, - and _')
    return given


def resource_name(collection: str, resource: str, project: str | None = None) -> str:
    return f"projects/{project or current_call().project}/{collection}/{resource}"


def resource_id(name: str, collection: str, field: str = "name") -> str:
    """The id in a full name, or a bare id. A name in another project than the call's is refused."""
    if "/" not in name:
        if not name:
            raise InvalidInputError(field, f"is required, as projects/PROJECT/{collection}/ID")
        return checked_id(name, field)
    project, parts = project_of(name, field), name.split("/")
    if len(parts) != 4 or parts[2] != collection:
        raise InvalidInputError(field, f'"{name}" must read projects/PROJECT/{collection}/ID')
    if project != current_call().project:
        raise PermissionDeniedError(f'{field}: "{name}" lies outside the project "{current_call().project}"')
    return checked_id(parts[3], field)
