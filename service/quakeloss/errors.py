"""Refusals. Each message is written for the user and names the cause."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


class QuakelossError(Exception):
    """Base of every deliberate refusal."""

    type: str | None = None  # the problem's `type`, when the client raises it for the service


@dataclass(frozen=True)
class Doubt:
    """Something that a table leaves open. Each choice is a clause, such as "If it is a copy", and its options."""

    text: str
    choices: Mapping[str, Sequence[str]]  # the likeliest first


class InputError(QuakelossError, ValueError):
    """A file, row or option cannot be used."""

    reading: dict[str, Any] | None = None  # how far a refused table was understood, as in the answer to a dry run
    doubts: tuple[Doubt, ...] = ()  # for the reader itself, which tries their choices before it refuses


def unclear(*doubts: Doubt) -> InputError:
    error = InputError(" ".join(doubt.text for doubt in doubts))
    error.doubts = doubts
    return error


@dataclass(frozen=True)
class CellProblem:
    """One bad cell. A file's header is its row 1; JSON rows count from 1."""

    row: int
    column: str
    value: str
    reason: str

    def __str__(self) -> str:
        return f"row {self.row}, column {self.column}: {quoted(self.value) if self.value else 'a value'} {self.reason}"


class TableError(InputError):
    """Bad cells in a table: the first `problems` of `count`."""

    def __init__(self, table: str, problems: Sequence[CellProblem], count: int) -> None:
        shown = problems[:10]
        more = f"; and {count - len(shown):,} more" if count > len(shown) else ""
        super().__init__(f"{table} {'; '.join(map(str, shown))}{more}.")
        self.problems = tuple(problems)


class OptionError(InputError):
    """A request has an option that its route does not take."""


class TooLargeError(InputError):
    """An input is past one of the stated limits."""


class NotFoundError(QuakelossError, LookupError):
    """No such thing exists for this organisation."""


class NoPortfolioError(NotFoundError):
    """The organisation has no such portfolio, or no such version of it."""


class NoMapError(NotFoundError):
    """The event has no map in force, or no such version of one."""


class AuthenticationError(QuakelossError):
    """The key is missing, unknown or revoked."""


class ExpiredKeyError(AuthenticationError):
    """The key is past its expiry."""


class ForbiddenError(QuakelossError):
    """The key's role does not allow this."""


class TooBusyError(QuakelossError):
    """The caller's organisation is asking for more than its share. The same request can succeed later."""

    def __init__(self, message: str, retry_after_s: int = 1) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class OverloadedError(QuakelossError):
    """The service has more work than it can take."""


class UnavailableError(QuakelossError):
    """A server could not be reached or could not answer, even after retries."""


class LaterSchemaError(UnavailableError):
    """A later release has migrated the database, so this process may no longer use it."""


class StartupError(QuakelossError):
    """The service cannot start as configured."""


def quoted(value: object, limit: int = 60) -> str:
    """A user's value as it appears in a message: quoted, escaped and kept short."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "...")
