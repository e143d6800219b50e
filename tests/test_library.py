"""A programme from a notebook."""

import json

import polars as pl
import pytest

import quakeloss
from tests.support import claim, day, grid, homes, ok
from tests.support.contracts import excess, flat, recoveries
from tests.support.programmes import means_of, put_books, put_programme, together

BOOKS = {"west": [homes()], "east": [homes("91324", 250)]}


def test_the_library_gives_the_services_answer(user):
    tower, claims = [excess("2m", "4m")], [claim(n, loss=40_000 + 500 * n, reported_at=day(n / 5)) for n in range(50)]
    ok(user.post_map())
    put_books(user, **BOOKS)
    ok(put_programme(user, list(BOOKS), tower))
    ok(user.update(claims, as_of=day(10), portfolio_id="west", estimate=False))
    served = ok(together(user, draws=500))
    answer = quakeloss.estimate(grid(), BOOKS, claims={"west": claims}, as_of=day(10), treaties=tower, draws=500)
    found = json.loads(answer.model_dump_json())
    for field in ("insured_loss", "net_loss", "treaties", "members", "claims", "warnings"):
        assert found[field] == served[field]


def test_a_portfolio_may_be_any_kind_of_file_and_keeps_its_own_treaties(tmp_path):
    pl.DataFrame(BOOKS["east"]).write_csv(tmp_path / "east.csv")
    west = quakeloss.read_exposure(BOOKS["west"], treaties=[{"kind": "quota_share", "share": 0.5}])
    for east in (str(tmp_path / "east.csv"), tmp_path / "east.csv", pl.DataFrame(BOOKS["east"])):
        answer = flat({"west": west, "east": east}, 0.5, treaties=[excess("30m", "100m")])
        assert means_of(answer.members) == pytest.approx({"west": 40e6, "east": 20e6})
        assert recoveries(answer) == pytest.approx([20e6, 10e6])
    assert len(quakeloss.compare(grid(), BOOKS, draws=100).items[0].members) == 2


@pytest.mark.parametrize("table", [{"exposure": [homes()]}, homes(), {name: str(at) for name, at in homes().items()}])
def test_a_mapping_that_is_one_table_is_still_one_portfolio(table):
    answer = flat(table, 0.5)
    assert (answer.insured_loss.mean, answer.members) == (pytest.approx(40e6), None)


def test_portfolios_named_like_columns_are_told_from_a_row_once_they_are_read():
    books = dict(zip(("exposure", "contents"), map(quakeloss.read_exposure, BOOKS.values()), strict=True))
    assert list(means_of(flat(books, 0.5).members)) == ["exposure", "contents"]


@pytest.mark.parametrize(
    ("books", "options", "message"),
    [
        (BOOKS, {"claims": [claim()]}, "give claims by portfolio"),
        (BOOKS, {"claims": {"wset": [claim()]}}, "names the portfolio 'wset', but there are only: west, east"),
        (BOOKS, {"claims": {"east": [claim(loss="x")]}}, "^Portfolio east: claims row 1"),
        (BOOKS | {"north": [homes(policies="x", each=1)]}, {}, "^Portfolio north: exposure row 1"),
        (BOOKS | {"abroad": [homes(currency="EUR")]}, {}, "abroad in EUR"),
        ({f"book {number}": [homes()] for number in range(51)}, {}, "at most 50"),
    ],
)
def test_a_refusal_names_the_portfolio_or_the_cause(books, options, message):
    with pytest.raises(quakeloss.InputError, match=message):
        quakeloss.estimate(grid(), books, **options)
