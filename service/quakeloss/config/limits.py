"""Caps on input, set above real use. `QUAKELOSS_MAX_<NAME>` changes one."""

import os

from pydantic import BaseModel, PositiveInt


class Limits(BaseModel):
    upload_bytes: PositiveInt = 512 * 2**20
    unpacked_bytes: PositiveInt = 1024 * 2**20
    grid_nodes: PositiveInt = 4_000_000
    cells: PositiveInt = 150_000_000
    json_values: PositiveInt = 60_000_000
    rows: PositiveInt = 10_000_000
    request_seconds: PositiveInt = 60  # of processor time, as worked out from an estimate's sizes
    job_seconds: PositiveInt = 1800
    estimate_megabytes: PositiveInt = 1300
    # The rest hold for each process, and all but `slots` for each organisation.
    requests_per_second: PositiveInt = 500
    slots: PositiveInt = 3  # large uploads at work at once; twice as many short requests, and as many long ones
    waiting: PositiveInt = 64  # heavy requests in line
    wait_seconds: PositiveInt = 30
    streams: PositiveInt = 50


def _from_environment() -> Limits:
    """Without pydantic-settings, which the client does not load."""
    given = {name.lower(): value for name, value in os.environ.items() if value}
    return Limits.model_validate(
        {name: given[key] for name in Limits.model_fields if (key := f"quakeloss_max_{name}") in given}
    )


LIMITS = _from_environment()
