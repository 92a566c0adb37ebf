import pytest
from helpers import long_except
from tester.checks import check_seed

QUICK = [*range(20), 212, 221]  # in the last two, a closed gap opens again


@pytest.mark.parametrize("seed", long_except(QUICK, range(225)))
def test_a_drawn_run_agrees_with_the_model(seed):
    check_seed(seed)
