"""The lab service's own settings."""

from pydantic import Field, ValidationInfo, field_validator

from perdure.platform.settings import EnvironmentSettings


class LabSettings(EnvironmentSettings):
    """An owner that has not renewed its lease for the grace opens its circuits; a standby waits out the whole lease."""

    lab_lease_s: float = Field(default=15, gt=0, le=3600)
    lab_database_grace_s: float = Field(default=5, gt=0, validate_default=True)

    @field_validator("lab_database_grace_s")
    @classmethod
    def _ends_well_before_the_lease(cls, grace_s: float, known: ValidationInfo) -> float:
        if 2 * grace_s > known.data.get("lab_lease_s", 2 * grace_s):
            raise ValueError("must be at most half of PERDURE_LAB_LEASE_S")
        return grace_s
