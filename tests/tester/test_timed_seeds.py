import pytest
from helpers import long_except
from tester.checks import check_seed
from tester.draw import draw
from tester.limits import UNDECIDED, limit_met

import dsmsim

QUICK = [*range(12), 212, 221]  # in the last two, a closed gap opens again

# A selfish line under a bound on age, a late auction round, one that is always undone, a line that
# nobody tells, news that a trigger holds back until after a short confirmation, and max-min's
# weights that have all sunk to their limits.
RARE = [774, 1207, 1635, 1893, 2384, 2680]


@pytest.mark.parametrize("seed", long_except(QUICK, [*range(100), 212, 221, *RARE]))
def test_a_drawn_run_agrees_with_the_model(seed):
    result = check_seed(seed)
    assert not (draw(seed).converges and result.status in UNDECIDED), "it newly meets a limit"


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "limit"),
    [
        (855, "scale_loses_a_tone"),
        (1308, "guarded_step_cycles"),
        (2359, "isb_steps_over_the_targets"),
        (2834, "rate_jumps_across_the_level"),
    ],
)
def test_each_limit_that_the_manual_names_is_real(seed, limit):
    case = draw(seed)
    result = dsmsim.run(case.problem, **case.settings | {"max_rounds": 600})
    assert limit_met(case, result) == limit
