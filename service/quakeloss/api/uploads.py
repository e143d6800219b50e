"""A request's body, whole or as named parts, under the size cap."""

import io
from collections.abc import Callable
from dataclasses import dataclass

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.archive import File, base_name

_MOST_PARTS = 1000
_MAY_REPEAT = ("records", "places")


@dataclass(frozen=True)
class Upload:
    body: bytes
    parts: dict[str, list[File]] | None  # None unless the body was multipart

    @property
    def size(self) -> int:
        return len(self.body) + sum(len(file.data) for files in (self.parts or {}).values() for file in files)

    def files(self, *required: str, optional: tuple[str, ...] = ()) -> dict[str, bytes]:
        """The named parts. A body that is not multipart is taken for the first of them."""
        if self.parts is None:
            return {(*required, *optional)[0]: self.body}
        takes = f"This route takes: {', '.join(required + optional)}."
        if unknown := [name for name in self.parts if name not in required + optional]:
            raise InputError(f"The multipart field {quoted(unknown[0])} is not known. {takes}")
        if missing := [name for name in required if name not in self.parts]:
            raise InputError(f"The multipart field {quoted(missing[0])} is missing. {takes}")
        if twice := [name for name, files in self.parts.items() if len(files) > 1 and name not in _MAY_REPEAT]:
            raise InputError(f"The multipart field {quoted(twice[0])} is sent twice.")
        return {name: files[0].data for name, files in self.parts.items()}


async def receive(request: Request, charge: Callable[[int], None]) -> Upload:
    too_large = TooLargeError(f"The upload is larger than the limit of {LIMITS.upload_bytes:,} bytes.")
    if int(request.headers.get("content-length", 0)) > LIMITS.upload_bytes:
        raise too_large
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    form = _Form(parameters.get(b"boundary")) if media_type.lower() == b"multipart/form-data" else None
    body, size = io.BytesIO(), 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > LIMITS.upload_bytes:
            raise too_large
        charge(len(chunk))
        (form or body).write(chunk)
    return Upload(body.getvalue(), form.finish() if form else None)


class _Form:
    """Starlette's own form reader drops a part that was cut short, where this one must refuse it."""

    def __init__(self, boundary: bytes | None) -> None:
        self._parts: list[tuple[str, str, io.BytesIO]] = []
        self._part = io.BytesIO()
        self._header, self._value = bytearray(), bytearray()
        self._disposition: dict[bytes, bytes] = {}
        self._complete = False
        if not boundary or len(boundary) > 200:
            raise InputError("The multipart Content-Type has no usable boundary.")
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: self._header.extend(data[start:end]),
                "on_header_value": lambda data, start, end: self._value.extend(data[start:end]),
                "on_header_end": self._end_header,
                "on_headers_finished": self._start_part,
                "on_part_data": self._add,
                "on_end": self._end,
            },
        )

    def write(self, chunk: bytes) -> None:
        try:
            self._parser.write(chunk)
        except FormParserError as error:
            raise InputError(f"The multipart body is malformed: {error}.") from None

    def finish(self) -> dict[str, list[File]]:
        if not self._complete:
            raise InputError("The multipart body is empty or truncated: it has no closing boundary.")
        parts: dict[str, list[File]] = {}
        for name, file_name, part in self._parts:
            parts.setdefault(name, []).append(File(base_name(file_name), part.getvalue()))
        return parts

    def _end_header(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._disposition = parse_options_header(bytes(self._value))[1]
        self._header, self._value = bytearray(), bytearray()

    def _start_part(self) -> None:
        name, file_name = (self._disposition.pop(key, b"").decode(errors="replace") for key in (b"name", b"filename"))
        if len(self._parts) >= _MOST_PARTS:
            raise TooLargeError(f"The multipart body has more than {_MOST_PARTS:,} fields.")
        self._part = io.BytesIO()
        self._parts.append((name, file_name, self._part))

    def _add(self, data: bytes, start: int, end: int) -> None:
        self._part.write(memoryview(data)[start:end])

    def _end(self) -> None:
        self._complete = True
