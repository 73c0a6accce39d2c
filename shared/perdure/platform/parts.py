"""How a service is put together. Each subpackage that has a `wiring.py` adds its `PART` to the service."""

import pkgutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol


class Background(Protocol):
    """Work that runs as long as the server. `stop` returns when it has ended."""

    def start(self) -> None: ...
    def stop(self) -> None: ...


@dataclass(frozen=True)
class Part:
    """Code is named as "module:attribute" and imported on first use, so that a command loads only what it calls.

    `apis` maps a gRPC service's full name to its servicer class, `jobs` a kind of operation to its function, and
    `background` lists `Background` classes. The classes are built from the `Runtime`.
    """

    apis: Mapping[str, str] = field(default_factory=dict)
    jobs: Mapping[str, str] = field(default_factory=dict)
    background: Sequence[str] = ()
    migrations: Path | None = None


@dataclass(frozen=True)
class Service:
    """One of the four services. Its name is also that of its Postgres schema."""

    name: str
    parts: Sequence[Part]

    @classmethod
    def of(cls, package: ModuleType) -> "Service":
        wirings = sorted(Path(package.__path__[0]).glob("*/wiring.py"))
        parts = [import_module(f"{package.__name__}.{file.parent.name}.wiring").PART for file in wirings]
        return cls(package.__name__.removeprefix("perdure_"), parts)


def migrations_of(services: Iterable[Service]) -> dict[str, list[Path]]:
    folders = {service.name: [part.migrations for part in service.parts if part.migrations] for service in services}
    return {schema: found for schema, found in folders.items() if found}


def load(reference: str) -> Any:
    return pkgutil.resolve_name(reference)
