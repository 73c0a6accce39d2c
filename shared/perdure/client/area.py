"""The base of each area of the client."""

from perdure.client.connection import Connection


class Area:
    """Typed methods over one API. Services use the same classes on `runtime.peers`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def _name(self, collection: str, name: str) -> str:
        """A full resource name, from one or from a bare id in the connection's project."""
        return name if "/" in name else f"projects/{self._connection.project}/{collection}/{name}"
