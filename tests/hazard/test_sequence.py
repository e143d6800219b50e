"""Which shock a date of loss names."""

from datetime import datetime

import polars as pl
import pytest

import quakeloss
from quakeloss.claims.evidence import MOMENT
from quakeloss.hazard.sequence import possible_shocks
from tests.support import grid

# Ridgecrest's two, on 4 and 5 July in California; a third later on 5 July; and one a month on.
TIMES = ["2019-07-04T17:33:49Z", "2019-07-06T03:19:53Z", "2019-07-06T06:00:00Z", "2019-08-05T20:00:00Z"]


def shocks(date, times=TIMES, **where):
    sequence = quakeloss.read_sequence([grid(event_time=time, **where) for time in times])
    dates = pl.Series([date and datetime.fromisoformat(date)], dtype=MOMENT)
    return possible_shocks(dates, sequence)[0].nonzero()[0].tolist()


@pytest.mark.parametrize(
    ("date", "possible"),
    [
        ("2019-07-03T00:00Z", [0]),
        ("2019-07-04T00:00Z", [0]),
        ("2019-07-05T00:00Z", [1, 2]),
        ("2019-07-06T03:20Z", [1]),
        ("2019-07-06T06:00Z", [2]),
        ("2019-07-06T12:00Z", [1, 2]),
        ("2019-07-12T00:00Z", [2]),
        ("2019-08-04T00:00Z", [2]),
        ("2019-08-05T00:00Z", [3]),
        ("2019-08-05T13:00Z", [3]),  # by the local clock
        (None, [0, 1, 2, 3]),
    ],
)
def test_a_date_of_loss_in_california(date, possible):
    assert shocks(date) == possible


def test_east_of_greenwich_the_local_day_starts_earlier():
    times, japan = ["2016-04-14T12:26:00Z", "2016-04-15T16:25:00Z"], {"lon_min": 130, "lon_max": 131}
    assert [shocks(f"2016-04-{day}T00:00Z", times, **japan) for day in (14, 16, 17)] == [[0], [1], [1]]
