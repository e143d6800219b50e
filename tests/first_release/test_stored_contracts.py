"""Account files that 0.2.0 stored, which kept no policy's expiry and had no steps."""

import json

import pytest

import quakeloss
from quakeloss.store.codec import unpack_exposure
from tests.support import grid
from tests.support.contracts import flat, layer, location

_STORE = """
import json, pathlib, sys, quakeloss
from quakeloss.store.codec import pack_exposure

shakemap, rows, accounts = json.loads(sys.argv[1])
exposure = quakeloss.read_exposure(rows, accounts=accounts)
packed = pack_exposure(exposure)
pathlib.Path(sys.argv[2]).write_bytes(packed.table)
print(json.dumps([packed.header, quakeloss.estimate(shakemap, exposure).insured_loss.mean]))
"""


def test_stored_policies_pay_as_they_did_whatever_their_dates(second_release, tmp_path):
    rows = [location(1, 1e6, LocDed6All=1e5, LocDedCode6All=2), location(2, 2e6, AccNumber="B", CondTag="x")]
    accounts = [
        layer(PolInceptionDate="1990-01-01", PolExpiryDate="1990-12-31", LayerLimit=8e5),
        layer(AccNumber="B", PolInceptionDate="2001-01-01", CondTag="x", CondLimit6All=3e5),
    ]
    printed = second_release.python("-c", _STORE, json.dumps([grid(), rows, accounts]), tmp_path / "stored")
    header, mean = json.loads(printed)
    exposure = unpack_exposure(header, (tmp_path / "stored").read_bytes())
    # That release drew a franchise's jump as a slope, over a hundred-thousandth of the value.
    assert quakeloss.estimate(grid(), exposure).insured_loss.mean == pytest.approx(mean, rel=1e-5)
    assert flat(exposure, 0.5).insured_loss.mean == pytest.approx(5e5 + 3e5)
