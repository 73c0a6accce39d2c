"""Named extensions: the built-in ones, and those that other packages add through entry points."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Generic, TypeVar

from perdure.errors import InvalidInputError, suggestion

T = TypeVar("T")


class Registry(Generic[T]):
    """Maps names to "module:attribute", imported on use. An entry point in `group` never replaces a built-in name."""

    def __init__(self, group: str, subject: str, built_in: Mapping[str, str]) -> None:
        self._group = group
        self._subject = subject
        self._built_in = built_in

    @cached_property
    def _all(self) -> dict[str, str]:
        added = {point.name: point.value for point in entry_points(group=self._group)}
        return dict(self._built_in) | {name: value for name, value in added.items() if name not in self._built_in}

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def get(self, name: str, field: str = "") -> T:
        reference = self._built_in.get(name) or self._all.get(name)
        if reference is None:
            raise InvalidInputError(field, f'there is no {self._subject} "{name}"; {suggestion(name, self)}')
        found: T = resolve_name(reference)
        return found
