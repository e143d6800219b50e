"""Caps on input, set above real use. `QUAKELOSS_MAX_<NAME>` changes one."""

from pydantic import PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict


class Limits(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="QUAKELOSS_MAX_", env_ignore_empty=True)

    upload_bytes: PositiveInt = 512 * 2**20
    unpacked_bytes: PositiveInt = 1024 * 2**20
    grid_nodes: PositiveInt = 4_000_000
    cells: PositiveInt = 150_000_000
    json_values: PositiveInt = 60_000_000
    rows: PositiveInt = 10_000_000
    # The rest hold for each process, and all but `slots` for each organisation.
    requests_per_second: PositiveInt = 500
    slots: PositiveInt = 3  # heavy requests at work at once
    waiting: PositiveInt = 64  # heavy requests in line
    wait_seconds: PositiveInt = 30
    streams: PositiveInt = 50


LIMITS = Limits()
