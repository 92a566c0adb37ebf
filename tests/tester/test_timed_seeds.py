import pytest
from tester.checks import check_seed


@pytest.mark.parametrize("seed", range(300))
def test_a_drawn_run_agrees_with_the_model(seed):
    check_seed(seed)
