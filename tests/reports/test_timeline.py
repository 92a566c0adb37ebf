import numpy as np
from helpers import random_problem

import dsmsim
from dsmsim.reports.timeline import timeline
from dsmsim.storage.run_folder import read_journal


def test_the_timeline_has_each_wake_flight_and_loss_in_its_lane(tmp_path):
    problem = random_problem(0, lines=2)
    link = "fixed(0.25) + outage(2, 3)@2:reports"
    dsmsim.run(problem, schedule="turns", link=link, out=tmp_path, max_rounds=9)
    (axes,) = timeline(problem, read_journal(tmp_path)).axes
    drawn = {each.get_label(): each for each in (*axes.lines, *axes.collections)}
    assert drawn["Wake"].get_xydata()[:3].tolist() == [[0, 1], [0.5, 2], [1, 1]]
    assert drawn["Report"].get_segments()[1].tolist() == [[0.5, 2], [0.75, 0]]
    assert drawn["Quote"].get_segments()[0].tolist() == [[0.25, 0], [0.5, 1]]
    assert np.round(drawn["Report lost"].get_xydata() + 0.01, 0).tolist() == [[3, 2]]
