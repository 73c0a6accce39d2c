"""What every service stands on: the server, the store, operations, access and telemetry."""
