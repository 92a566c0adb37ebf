import pytest
from helpers import long_except
from tester.checks import check_seed

QUICK = [*range(12), 212, 221]  # in the last two, a closed gap opens again

# A selfish line under a bound on age, a late auction round, one that is always undone, a line that
# nobody tells, and news that a trigger holds back until after a short confirmation.
RARE = [774, 1207, 1893, 2384, 2680]

LIMITS = [855, 1308]  # SCALE loses a tone, and the guarded step cycles


@pytest.mark.parametrize("seed", long_except(QUICK, [*range(225), *RARE, *LIMITS]))
def test_a_drawn_run_agrees_with_the_model(seed):
    check_seed(seed)
