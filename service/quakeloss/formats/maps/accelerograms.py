"""Accelerograms: PEER AT2, CSMIP V2, USGS SMC, and two columns of text."""

import re

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.archive import File
from quakeloss.formats.decoding import to_utf8
from quakeloss.hazard.oscillator import Accelerogram
from quakeloss.hazard.shaking import GRAVITY

PER_G = {
    "g": 1.0,
    "%g": 100.0,
    "m/s2": GRAVITY,
    "cm/s2": 100 * GRAVITY,
    "gal": 100 * GRAVITY,
    "in/s2": GRAVITY / 0.0254,
}
_NUMBER = r"[-+]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[Ee][-+]?\d{1,3})?"
_UNIT = re.compile(r"(?i)(?<![a-z/])(%g|g|gal|(?:cm|m|in)/s(?:ec)?(?:/s(?:ec)?|\^?2|\*\*2|²))(?![a-z/])")
_V2_DATA = re.compile(rf"(?i)(\d{{1,7}}) points of accel data equally spaced at +({_NUMBER}) +sec(.*)")
_VERTICAL = re.compile(r"(?i)\b(UP|DOWN|DWN|V|VERT|VERTICAL|UD|..Z)\s*$")
_LONGEST_S = 600
_MOST_BYTES = 50 * 2**20


def read_accelerograms(file: File, units: str | None = None) -> list[Accelerogram]:
    """The file's horizontal components. `units` is for two-column text that does not state its own."""
    what = f"record {quoted(file.name)}"
    if len(file.data) > _MOST_BYTES:
        raise TooLargeError(f"The {what} is larger than the limit of {_MOST_BYTES:,} bytes.")
    lines = to_utf8(file.data, what).decode().splitlines()
    head = "\n".join(lines[:5]).upper()
    try:
        if "NPTS" in head and len(lines) > 4 and "NPTS" in lines[3].upper():
            records = _peer(file.name, lines)
        elif re.match(r"\s*\d \w", head) and len(lines) > 27 and lines[0][2:].lstrip()[:1].isalpha():
            records = _smc(file.name, lines)
        elif any(_V2_DATA.search(line[:200]) for line in lines[:100]):
            records = _csmip(file.name, lines)
        else:
            records = _two_columns(file.name, lines, units)
    except (ValueError, IndexError) as error:
        reason = str(error) if isinstance(error, InputError) else f"is malformed or truncated ({str(error)[:80]})"
        raise InputError(f"The {what} {reason}.") from None
    for record in records:
        if not 0.0001 <= record.step_s <= 0.05 or not 0.1 <= record.duration_s <= _LONGEST_S:
            raise InputError(f"The {what} must have a step of 0.0001 to 0.05 s, and last 0.1 to {_LONGEST_S} s.")
        if not (peak := np.abs(record.acceleration_g).max()) <= 10:
            raise InputError(f"The {what} reaches {peak:g} g, which is not plausible. Check its units.")
    return records


def _per_g(text: str) -> float:
    found = _UNIT.search(text[:2000])
    if found is None:
        raise InputError(f"has no units of acceleration. Give them in its header or its position: {', '.join(PER_G)}")
    return PER_G[re.sub(r"/s.*", "/s2", found[1].lower())]


def _exactly(count: int, values: list[str]) -> Array:
    if len(values) < count:
        raise InputError(f"is truncated: it has {len(values):,} of its {count:,} values")
    return np.array(values[:count], dtype=float)


def _fixed(lines: list[str], width: int) -> list[str]:
    """Fortran's fields, which may touch."""
    return [line[start : start + width] for line in lines for start in range(0, len(line.rstrip()), width)]


def _peer(name: str, lines: list[str]) -> list[Accelerogram]:
    if "ACCEL" not in lines[2].upper():
        raise InputError(f"is not of acceleration: it says {quoted(lines[2])}")
    count, step = re.findall(_NUMBER, lines[3])[:2]
    values = _exactly(int(count), re.sub(r"(?<=\d)-", " -", " ".join(lines[4:])).split()) / _per_g(lines[2])
    return [] if _VERTICAL.search(lines[1][-30:]) else [Accelerogram(name, float(step), values)]


def _smc(name: str, lines: list[str]) -> list[Accelerogram]:
    if "ACCELEROGRAM" not in lines[0].upper():
        raise InputError(f"is not of acceleration: it says {quoted(lines[0].strip())}")
    whole, real = list(map(int, _fixed(lines[11:17], 10))), list(map(float, _fixed(lines[17:27], 15)))
    if not 0 < real[1] < 1e6:
        raise InputError("is not evenly sampled")
    values = _exactly(whole[16], _fixed(lines[27 + max(whole[15], 0) :], 10)) / PER_G["cm/s2"]
    lon, lat = (real[11], real[10]) if abs(real[10]) <= 90 and abs(real[11]) <= 360 else (None, None)
    vertical = whole[12] in (0, 180) or _VERTICAL.search(lines[5][-60:])
    return [] if vertical else [Accelerogram(name, 1 / real[1], values, lon, lat)]


def _csmip(name: str, lines: list[str]) -> list[Accelerogram]:
    records = []
    starts = [(index, found) for index, line in enumerate(lines) if (found := _V2_DATA.search(line[:200]))]
    for channel, (index, found) in enumerate(starts[:100], 1):
        header, count = "\n".join(line[:200] for line in lines[max(index - 45, 0) : index]), int(found[1])
        values = _exactly(count, _fixed(lines[index + 1 : index + 1 + -(-count // 8)], 10)) / _per_g(found[3])
        lon = lat = None
        if place := re.search(
            r"(\d{1,2}\.\d+) ?([NS]), *(\d{1,3}\.\d+) ?([EW])", header.partition("\nHYPO")[0].partition("\nHypo")[0]
        ):
            lat, lon = (float(place[i]) * (-1 if place[i + 1] in "SW" else 1) for i in (1, 3))
        if not re.search(r"(?i)chan +\d+: *(up|down|vert)", header):
            records.append(Accelerogram(f"{name}:{channel}", float(found[2]), values, lon, lat))
    return records


def _two_columns(name: str, lines: list[str], units: str | None) -> list[Accelerogram]:
    first = next((index for index, line in enumerate(lines) if re.match(rf"\s*{_NUMBER}[\s,;]+{_NUMBER}", line)), None)
    rows = [re.split(r"[\s,;]+", line.strip()) for line in lines[first:] if line.strip()]
    if first is None or len(rows) < 3 or any(len(row) != 2 for row in rows):
        raise InputError("is not PEER AT2, CSMIP V2, SMC, or two columns of time and acceleration")
    seconds, values = np.array(rows, dtype=float).T
    if not (np.abs(seconds) < 1e10).all():
        raise InputError("has a time that is not a number of seconds")
    step = (seconds[-1] - seconds[0]) / (len(seconds) - 1)
    if (uneven := np.abs(np.diff(seconds) - step) > 0.2 * step).any():
        raise InputError(f"is not evenly spaced in time, from line {first + np.argmax(uneven) + 2}")
    return [Accelerogram(name, float(step), values / _per_g(units or " ".join(lines[:first])))]
