"""Logs as one JSON object to a line, with no keys and no claim data."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage().strip(),
            "request_id": REQUEST_ID.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's own text may quote a row, so only its type and place are kept.
            frames = traceback.extract_tb(record.exc_info[2])
            entry |= {
                "error": record.exc_info[0].__name__,
                "trace": [f"{f.filename}:{f.lineno} {f.name}" for f in frames],
            }
        return json.dumps({name: value for name, value in entry.items() if value is not None})


def log_config(level: str) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {"quakeloss": {"level": level}, "uvicorn.error": {"level": level}},
    }
