"""gzip and zip, undone without ever holding more than the cap."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError

_MOST_MEMBERS = 2000
_BLOCK = 2**20


class File(NamedTuple):
    name: str  # without its folder; empty if it is not known
    data: bytes


def base_name(path: str) -> str:
    return PurePosixPath(path.replace("\\", "/")).name


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpack(file: File, what: str) -> list[File]:
    """The file itself, or else what it holds. Folders and hidden files are left out."""
    file = gunzip(file, what)
    if not is_zip(file.data):
        return [file]
    room, files = LIMITS.unpacked_bytes, []
    for path, data in zip_members(file.data, what).items():
        if not base_name(path).startswith(".") and not path.startswith("__MACOSX"):
            files.append(gunzip(File(base_name(path), data), what, room))
            room -= len(files[-1].data)
    if not files:
        raise InputError(f"The {what} is a zip with no file in it.")
    return files


def gunzip(file: File, what: str, room: int | None = None) -> File:
    if not file.data.startswith(b"\x1f\x8b"):
        return file
    room = LIMITS.unpacked_bytes if room is None else room
    if file.data.count(b"\x1f\x8b\x08") > 100_000:  # each takes a while, even if it is empty
        raise TooLargeError(f"The {what} has more than 100,000 gzip members.")
    size = 0
    for block in _inflated(file.data, what):  # a first pass only measures, so a bomb is refused in little memory
        if (size := size + len(block)) > room:
            raise _too_large(what)
    return File(file.name.removesuffix(".gz") or _gzip_name(file.data), b"".join(_inflated(file.data, what)))


def _inflated(data: bytes, what: str) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while block := stream.read(_BLOCK):
                yield block
    except EOFError:
        raise InputError(f"The {what} is truncated: its gzip stream ends early.") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"The {what} is damaged gzip: {error}.") from None


def zip_members(data: bytes, what: str) -> dict[str, bytes]:
    """By path. No member is read past the size that it declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            if len(members) > _MOST_MEMBERS:
                raise TooLargeError(f"The {what} holds {len(members):,} files; the limit is {_MOST_MEMBERS:,}.")
            if sum(member.file_size for member in members) > LIMITS.unpacked_bytes:
                raise _too_large(what)
            # Python unpacks bzip2 and LZMA with no bound on their output.
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise InputError(f"The {what} is a zip with unusual compression. Zip it again with deflate.")
            return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, OverflowError) as error:
        raise InputError(f"The {what} is a damaged, truncated or encrypted zip: {str(error)[:100]}.") from None


def _gzip_name(data: bytes) -> str:
    return base_name(data[10:300].partition(b"\0")[0].decode("latin-1")) if data[3] & 0x0C == 0x08 else ""


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(f"The {what} unpacks to more than the limit of {LIMITS.unpacked_bytes:,} bytes.")
