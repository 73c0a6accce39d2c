"""Accelerated life testing of batteries and electronics. Start with `perdure.Client`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perdure.client.main import Client

__all__ = ["Client", "__version__"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that `perdure --help` and `perdure.models` do not pay for gRPC.
    if name == "Client":
        from perdure.client.main import Client

        return Client
    raise AttributeError(f"module 'perdure' has no attribute {name!r}")
