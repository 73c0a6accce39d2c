"""Settings, each read from the environment variable of its name in capitals behind `PERDURE_`."""

from pathlib import Path
from typing import Literal, Self

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from perdure.errors import InvalidInputError, Violation


class EnvironmentSettings(BaseSettings):
    """The base of the platform's settings and of each service's own."""

    model_config = SettingsConfigDict(env_prefix="PERDURE_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls, **overrides: object) -> Self:
        """Read the environment. Overrides that are `None` are left out; errors never repeat a value."""
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            prefix = cls.model_config.get("env_prefix", "")
            problems = (Violation(f"{prefix}{item['loc'][0]}".upper(), item["msg"]) for item in error.errors())
            raise InvalidInputError.of(problems) from None


class Settings(EnvironmentSettings):
    """What the servers and the client share. docs/settings.md describes each."""

    home: Path = Field(default_factory=lambda: user_data_path("perdure"))
    database_url: SecretStr | None = None
    database_connections: int = Field(default=16, ge=2)
    migrate_on_start: bool = True

    host: str = "127.0.0.1"
    port: int = Field(default=50051, ge=0, le=65535)
    health_port: int | None = Field(default=None, ge=1, le=65535)
    gateway_port: int = Field(default=8080, ge=0, le=65535)
    shutdown_grace_s: float = Field(default=20, ge=0)
    max_calls: int = Field(default=128, ge=1)
    max_calls_per_second: float = Field(default=5000, gt=0)
    max_message_bytes: int = Field(default=64 * 2**20, ge=2**20, lt=2**31)
    max_call_s: float = Field(default=300, gt=0)

    operation_workers: int = Field(default=2, ge=1)
    operation_lease_s: float = Field(default=15, gt=0)
    max_queued_operations: int = Field(default=200, ge=1)
    dask_scheduler: str | None = None

    server: str | None = None
    acceleration_address: str | None = None
    statistics_address: str | None = None
    life_address: str | None = None
    lab_address: str | None = None
    project: str = "default"
    token: SecretStr | None = None

    tls: bool = False
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    tls_require_client_cert: bool = False
    auth: bool = False
    allow_unauthenticated: bool = False
    service_secret: SecretStr | None = None
    oidc_issuer: str | None = None
    oidc_audience: str | None = None
    oidc_jwks_url: str | None = None
    oidc_roles_claim: str = "perdure_roles"
    oidc_keys_max_age_s: float = Field(default=300, ge=0)

    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    otlp_endpoint: str | None = None
    metrics_port: int | None = Field(default=None, ge=1, le=65535)

    @property
    def host_for_port(self) -> str:
        """`host` as it is written before a port."""
        return f"[{self.host}]" if ":" in self.host and "[" not in self.host else self.host

    @property
    def names_a_server(self) -> bool:
        addresses = (self.acceleration_address, self.statistics_address, self.life_address, self.lab_address)
        return bool(self.server or any(addresses))

    def address_of(self, service: str) -> str | None:
        """Where a service is, if it has an address of its own."""
        address: str | None = getattr(self, f"{service}_address", None)
        return address
