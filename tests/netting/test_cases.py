"""The shared cases in which claims, totals or aggregated rows meet the contracts."""

import pytest

from tests.support.net_cases import check_kind


@pytest.mark.parametrize("kind", "abcefghil")
def test_each_kind(kind):
    check_kind(f"{kind}-")
