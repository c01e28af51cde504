"""Settings of an installation, read from `ZONELEARN_*` environment variables."""

from typing import Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.errors import InvalidInput

ENV_PREFIX = "ZONELEARN_"


class Settings(BaseSettings):
    """Each field is described in docs/operations.md. URLs may hold passwords, so none is shown."""

    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True)

    database_url: str = Field(default="sqlite:///zonelearn.db", repr=False)
    admin_key: SecretStr | None = None
    broker_url: str | None = Field(default=None, repr=False)
    broker_queue: str = "zonelearn"
    scheduler_enabled: bool = True
    fit_processes: int = Field(default=1, ge=1, le=256)
    warm_fit_processes: bool = True
    fit_time_limit_seconds: float = Field(default=300, gt=0, le=86_400)
    fit_memory_limit_mb: int = Field(default=1024, ge=1)
    retry_after_seconds: float = Field(default=15, ge=0, le=86_400)
    run_lease_seconds: float = Field(default=30, gt=0, le=86_400)
    max_queued_runs_per_zone: int = Field(default=20, ge=1)
    max_queued_runs: int = Field(default=10_000, ge=1)
    retention_days: int | None = Field(default=None, ge=1, le=36_500)
    weather_url: str = Field(default="https://api.open-meteo.com/v1/forecast", repr=False)
    weather_archive_url: str = Field(
        default="https://archive-api.open-meteo.com/v1/archive", repr=False
    )
    run_retention_days: int | None = Field(default=None, ge=1, le=36_500)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "console"] = "auto"

    @field_validator("admin_key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key is None:
            return None
        text = key.get_secret_value().strip()  # A secret read from a file ends in a line end.
        if not (text and text.isascii() and text.isprintable()):
            raise ValueError("use printable ASCII, since the key travels in an HTTP header")
        return SecretStr(text)

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, word: str) -> str:
        return word.lower()


def load_settings() -> Settings:
    """The environment's settings, or an error that names each wrong variable but not its value."""
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            f"{ENV_PREFIX}{fault['loc'][0]}: ".upper() + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        ]
        raise InvalidInput("invalid_setting", ". ".join(faults) + ".") from None
