import json

import numpy as np
import pytest
from helpers import random_problem

import dsmsim


@pytest.fixture
def folder(tmp_path):
    dsmsim.run(random_problem(0), delay=1, out=tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "key",
    ["weighted_rate_bps", "rates_bps", "bytes", "messages", "updates", "rounds", "gap"],
)
def test_a_wrong_figure_in_the_summary_fails_the_replay(folder, key):
    summary = json.loads((folder / "summary.json").read_text())
    summary[key] = np.add(summary[key], 1).tolist()
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(dsmsim.RunFailed, match=f"the summary's {key}"):
        dsmsim.replay(folder)


@pytest.mark.parametrize("key", ["weighted_rate_bps", "rates_bps", "bytes", "mean_quote_age"])
def test_so_does_one_in_the_history(folder, key):
    history = dict(np.load(folder / "history.npz"))
    history[key][9] += 1
    np.savez(folder / "history.npz", **history)
    with pytest.raises(dsmsim.RunFailed, match=f"the history differs in {key}"):
        dsmsim.replay(folder)
