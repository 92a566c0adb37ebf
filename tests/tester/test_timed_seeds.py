import pytest
from helpers import long_except
from tester.checks import check_seed


@pytest.mark.parametrize("seed", long_except(range(20), range(200)))
def test_a_drawn_run_agrees_with_the_model(seed):
    check_seed(seed)
