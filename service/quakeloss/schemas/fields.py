"""Field types that files and requests share, and one way to report what is wrong with them."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from quakeloss.errors import InputError, quoted
from quakeloss.schemas.times import parse_time


def _moment(value: object) -> datetime:
    return parse_time(value.isoformat() if isinstance(value, datetime) else str(value))


Moment = Annotated[datetime, BeforeValidator(_moment)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
Magnitude = Annotated[float, Field(ge=-2, le=10)]

_Model = TypeVar("_Model", bound=BaseModel)


def validated(model: type[_Model], value: object, what: str) -> _Model:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise InputError(f"The {what} is not valid. {describe(error.errors())}") from None


def take(model: type[BaseModel], options: dict[str, Any]) -> dict[str, Any]:
    """Remove from `options` those that are the model's fields, and give them."""
    return {name: options.pop(name) for name in model.model_fields if name in options}


def describe(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's errors as sentences that give the place, the value and the cause."""
    sentences = []
    for error in list(errors)[:10]:
        place = ".".join(str(part)[:60] for part in error["loc"] if part not in ("query", "path"))
        if error["type"] == "extra_forbidden":
            sentences.append(f"{quoted(place)} is not a known {'option' if 'query' in error['loc'] else 'key'}.")
        elif error["type"] == "missing":
            sentences.append(f"{quoted(place)} is required.")
        elif error["type"] == "value_error":
            sentences.append(f"{place}: {str(error['ctx']['error']).rstrip('.')}.".removeprefix(": "))
        else:
            sentences.append(f"{place or 'It'} is {quoted(error['input'])}: {error['msg']}.")
    return " ".join(sentences)
