"""The service's configuration, from `QUAKELOSS_*` environment variables."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from quakeloss.config.webhook_hosts import parse_hosts


def _default_data_dir() -> Path:
    # Under root, PostgreSQL runs as another user, who would need the way into root's home opened.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        return Path("/var/lib/quakeloss")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "quakeloss"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="QUAKELOSS_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    admin_key: SecretStr | None = None
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    data_dir: Path = Field(default_factory=_default_data_dir)
    webhook_hosts: str = ""  # comma-separated
    audit_days: int | None = Field(None, ge=1, le=100_000)  # none keeps the audit trail for good

    @field_validator("webhook_hosts")
    @classmethod
    def _readable(cls, listed: str) -> str:
        parse_hosts(listed)
        return listed
