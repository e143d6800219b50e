"""The other half of `test_every_mix.py`."""

from tests.support.mixes import check_mix, mixes_with


@mixes_with("totals", "samples")
def test_the_parts_add_up_and_every_report_answers(user, mix):
    check_mix(user, mix)
