"""The cases in shared/cases/net, whose README describes their form."""

import json
from functools import reduce

import quakeloss
from tests.support import shared


def check_kind(kind):
    """Every case whose name starts with `kind`."""
    folder = shared("../cases/net")
    cases = [case for case in json.loads((folder / "cases.json").read_text()) if case["case"].startswith(kind)]
    assert cases
    for case in cases:
        _check(folder, case)


def _check(folder, case):
    keywords = {path.stem: path for path in (folder / case["case"]).iterdir()} | case["options"]
    answer = _estimate(folder, case["maps"], keywords)
    if any(word in warning.message for word in case.get("or_says", ()) for warning in answer.warnings):
        return
    if twin := case.get("twin"):
        kept = {name: value for name, value in keywords.items() if name not in twin.get("without", ())}
        twin = _estimate(folder, twin.get("maps", case["maps"]), kept | twin.get("options", {}))
    for name, (least, most) in case["right"].items():
        found = _figure(answer, name) / (_figure(twin, name) if twin else 1)
        assert least is None or found >= least, (case["case"], name, found)
        assert most is None or found <= most, (case["case"], name, found)


def _estimate(folder, names, keywords):
    maps = [next((folder / "maps").glob(f"{name}.*")) for name in names]
    return quakeloss.estimate(quakeloss.read_sequence(maps) if len(maps) > 1 else maps[0], **keywords)


def _figure(answer, name):
    return reduce(lambda held, key: held[int(key)] if key.isdigit() else getattr(held, key), name.split("."), answer)
