import copy

import numpy as np
from helpers import random_problem

import dsmsim
from dsmsim.agents.parts import order
from dsmsim.agents.parts.noise import Noise
from dsmsim.agents.parts.part import Part
from dsmsim.engines.setup.roles import roles_for
from dsmsim.engines.setup.settings import Settings


def names(problem, **settings):
    return [part.name for part in order.Parts(roles_for(problem, Settings(**settings))[0]).all]


def test_a_line_has_only_the_parts_that_its_run_uses():
    problem = random_problem(0, tones=12)
    assert names(problem) == []
    assert names(problem, events="leave(3)@1", auction=True) == ["presence", "bidder"]
    assert names(problem, events="leave(3)@2") == []
    assert names(problem.replace(max_bits=[0, 5, 0])) == []
    assert names(problem.replace(target_bps=[1e4, 0, 0])) == ["bidder", "target"]


def test_no_part_writes_the_line_or_anothers_record(monkeypatch):
    acted = set()

    def watched(act):
        def acting(self, own, value, line, *context):
            before = copy.copy(line), dict(line.parts)
            answer = act(self, own, value, line, *context)
            assert all(getattr(line, key) is getattr(before[0], key) for key in line.__slots__)
            assert all(line.parts[name] is record for name, record in before[1].items())
            acted.add(self.name)
            return answer

        return acting

    for kind in order.ORDER:
        for stage in vars(kind).keys() & {
            "measure",
            "weigh",
            "send",
            "prepare",
            "amend",
            "limit",
        }:
            monkeypatch.setattr(kind, stage, watched(getattr(kind, stage)))
    everything = {"trigger": "every(2)", "events": "leave(20)@2", "measurement_noise_db": 0.01}
    problem = random_problem(0, max_bits=5, target_bps=[3e4, 0, 0])
    dsmsim.run(problem, auction=True, max_rounds=40, **everything)
    assert acted == {kind.name for kind in order.ORDER}


def test_a_new_part_needs_only_its_place_in_the_order(monkeypatch):
    class Notch(Part):
        name = "notch"

        def wanted(self):
            return self.role.line == 1

        def limit(self, own, power, line, proposal):
            return own, power * (np.arange(8) != 3)

    monkeypatch.setattr(order, "ORDER", (*order.ORDER, Notch))
    power = dsmsim.run(random_problem(0, coupling=0), max_rounds=30).power
    assert (power[:, 3] > 0).tolist() == [True, False, True]


def test_a_part_keeps_the_stages_that_it_inherits(monkeypatch):
    class Louder(Noise):
        name = "louder"

    monkeypatch.setattr(order, "ORDER", (Louder,))
    assert dsmsim.run(random_problem(0), measurement_noise_db=1, max_rounds=60).gap > 1e-4
