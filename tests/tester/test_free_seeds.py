import pytest
from helpers import long_except
from tester.checks import check_seed


@pytest.mark.parametrize("seed", long_except(range(1), range(8)))
def test_a_drawn_free_run_agrees_with_the_model(ray_here, seed):
    check_seed(seed, free=True)
