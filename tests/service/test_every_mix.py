"""Every feature with every other. `make test` has every pair of choices, and `make test-mixes` the other mixes.

Those with totals or samples are in the next file, so that two test processes can share the work.
"""

from itertools import combinations

from tests.support.mixes import EVERY_MIX, QUICK, check_mix, mixes_with


def test_the_quick_mixes_hold_every_pair_of_choices():
    def pairs(mixes):
        return {pair for mix in mixes for pair in combinations(enumerate(mix), 2)}

    assert pairs(QUICK) == pairs(EVERY_MIX)


@mixes_with("none", "claims")
def test_the_parts_add_up_and_every_report_answers(user, mix):
    check_mix(user, mix)
