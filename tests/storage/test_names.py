import dataclasses

import pytest
from helpers import Stopper, assert_same_run, random_problem, run_with

import dsmsim
from dsmsim.storage import stored_names
from dsmsim.storage.checkpoints import read_checkpoint


def test_the_table_has_every_field_of_every_record():
    for kind, name in stored_names.NAMES.items():
        fields = getattr(kind, "_fields", None) or [each.name for each in dataclasses.fields(kind)]
        assert sorted(stored_names.FIELDS[name].values()) == sorted(fields)


def test_a_checkpoint_has_the_stored_names_and_not_those_of_the_code(tmp_path):
    problem, settings = random_problem(0, coupling=1), {"auction": True, "delay": 1}
    with pytest.raises(dsmsim.Interrupted):
        run_with(Stopper(20), problem, tmp_path, **settings)
    stored = (tmp_path / "checkpoint/state.msgpack").read_bytes()
    assert (b"Standing" in stored, b"AuctionAnswer" in stored, b"phase" in stored) == (
        True,
        False,
        False,
    )
    assert read_checkpoint(tmp_path)[2].loop.coordinator.auction.answers
    assert_same_run(dsmsim.resume(tmp_path), dsmsim.run(problem, **settings))
