"""A bad option or an endless file is refused by name, and at once."""

import tracemalloc

import numpy as np
import pytest

import dsmsim
from dsmsim.scenarios.reading_options import Reading


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_bit": 3}, "max_bit.*max_bits"),
        ({"axes": "junk"}, "axes: expected an order"),
        ({"gains": "junk"}, "gains"),
        ({"encoding": "junk"}, "encoding"),
        ({"group_size": 3}, "group_size"),
        ({"max_bits": True}, "max_bits"),
        *(({key: [object()]}, key) for key in Reading.model_fields),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(dsmsim.InputError, match=cause):
        dsmsim.load("paper-8", **options)


def test_numpys_numbers_will_do():
    assert dsmsim.load("random", lines=np.int64(3), max_bits=np.float32(8)).lines == 3


@pytest.mark.parametrize(
    ("call", "key", "value"),
    [
        (dsmsim.Problem.replace, "budgets", 1),
        (dsmsim.region, "points", 2.5),
        (dsmsim.reference, "seed", -1),
    ],
)
def test_so_is_a_bad_argument_of_another_call(call, key, value):
    with pytest.raises(dsmsim.InputError, match=key):
        call(dsmsim.load("paper-8"), **{key: value})


@pytest.mark.parametrize("workers", [-1, 0, 1.5, "2"])
def test_so_is_a_bad_number_of_workers(workers):
    with pytest.raises(dsmsim.InputError, match="workers"):
        dsmsim.sweep("paper-8", workers=workers)


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("lines.csv", "length_m\n", "500\n"),
        ("lines.net", "", "0,5\n"),
        ("lines.toml", "", "[[line]]\n"),
    ],
)
def test_millions_of_lines_are_refused_before_they_are_parsed(tmp_path, name, header, row):
    (tmp_path / name).write_text(header + row * (12_000_000 // len(row)))
    tracemalloc.start()
    with pytest.raises(dsmsim.InputError, match="more than the limit"):
        dsmsim.load(tmp_path / name, profile="adsl-ds")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8


def test_empty_rows_do_not_count(tmp_path):
    (tmp_path / "lines.csv").write_text("name,length_m\na,500\n" + ",\n" * 50_000)
    assert dsmsim.load(tmp_path / "lines.csv", profile="adsl-ds").lines == 1
