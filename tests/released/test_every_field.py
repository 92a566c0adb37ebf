"""What each release stored is read whole. The expected values come straight from its files."""

import dataclasses
import json
import math

import msgpack
import numpy as np
import pytest
from helpers import rows_of
from released.write import RELEASES

import dsmsim
from dsmsim.storage.state_file import read_state, write_state
from dsmsim.sweeps.sweep_folder import read_sweep

every_format = pytest.mark.parametrize("format", RELEASES)
RUN_FOLDERS = {1: 15, 2: 19, 3: 27, 4: 37, 5: 21}


def as_json(value):
    plain = dataclasses.asdict(value) if dataclasses.is_dataclass(value) else value
    text = json.dumps(plain, default=np.ndarray.tolist)
    return json.loads(text, parse_constant=lambda _: None)


def arrays_in(path):
    return {key: array for key, array in np.load(path).items() if key != "format"}


@every_format
def test_every_field_of_a_run_is_read(stored, format):
    folders = [path.parent for path in stored.glob("*/summary.json")]
    assert len(folders) == RUN_FOLDERS[format]
    for folder in folders:
        result = dsmsim.read_run(folder)
        summary = json.loads((folder / "summary.json").read_text())
        assert (summary.pop("format"), summary.pop("scenario")) == (format, result.problem.title)
        summary.pop("confirmation_seconds", None)  # a time that no figure ever included
        assert {key: as_json(getattr(result, key)) for key in summary} == summary
        holders = {"spectra": result, "history": result.history, "problem": result.problem}
        for name, holder in holders.items():
            for key, array in arrays_in(folder / f"{name}.npz").items():
                np.testing.assert_array_equal(getattr(holder, key), array, err_msg=key)


def unpacked(data):
    def table(pairs):
        return {key if isinstance(key, str) else n: value for n, (key, value) in enumerate(pairs)}

    return msgpack.unpackb(data, object_pairs_hook=table, strict_map_key=False)


def values_in(packed, field=""):
    """Each number and each run of bytes, with the name of its field."""
    if isinstance(packed, msgpack.ExtType):
        if not packed.data.isalpha():  # in format 1 it holds a value, and later a type's name
            yield from values_in(unpacked(packed.data), field)
    elif isinstance(packed, dict):
        for key, value in packed.items():
            if key in ("candidate", "stretches"):  # an earlier stop rule's, and diagnosis's
                continue
            yield from values_in(value, key if isinstance(key, str) else field)
    elif isinstance(packed, list):
        for value in packed:
            yield from values_in(value, field)
    elif isinstance(packed, bytes | int | float) and packed == packed:
        yield field, packed


def state_values(path):
    return values_in(unpacked(path.read_bytes()[1:-4]))


# Fields that today's state holds in another form, or that served a mechanism which is gone.
RESHAPED = {
    1: "floor journal_bytes nudge pace price quotes reports rows settled share shares "
    "stopping trough",
    2: "data last_rate price rows spare spent step stiffness waited widest woke_with",
    3: "data last_miss last_rate optimism power spare spent step stiffness widest",
    4: "data optimism",
    5: "data optimism",
}


@every_format
def test_every_value_of_a_checkpoint_is_in_the_state_that_is_read(stored, format):
    paths = [*stored.glob("*/checkpoint/state.msgpack"), *stored.glob("*/origin.msgpack")]
    missing = set()
    for path in paths:
        write_state(stored / "today.msgpack", read_state(path))
        kept = {value for _, value in state_values(stored / "today.msgpack")}
        missing |= {field for field, value in state_values(path) if value not in kept}
    assert len(paths) > RUN_FOLDERS[format] // 2
    assert " ".join(sorted(missing)) == RESHAPED[format]


def is_same(ours, cell):
    if isinstance(ours, float):
        return math.isclose(ours, float(cell), rel_tol=1e-12)
    return cell == ("" if ours is None else str(ours))


@pytest.mark.parametrize(
    ("format", "name"), [*((each, "sweep") for each in RELEASES), (5, "drawn"), (5, "fair")]
)
def test_every_cell_of_a_sweeps_results_is_read(stored, name):
    rows = read_sweep(stored / name).rows
    for ours, theirs in zip(rows, rows_of(stored / name / "results.csv"), strict=True):
        assert {
            key: ours[key] for key, cell in theirs.items() if not is_same(ours[key], cell)
        } == {}


@pytest.mark.parametrize("format", [5])
def test_a_run_starts_from_the_best_spectra_of_a_reference(stored):
    best = json.loads((stored / "reference/reference.json").read_text())["best"]
    problem = dsmsim.read_run("rough").problem
    result = dsmsim.run(problem, start="reference", max_rounds=1, watch=lambda at: at.power)
    assert (result.watched[0] == np.load("reference/reference.npz")["best"]).all()
    assert result.history.rates_bps[0] == pytest.approx(best["rates_bps"], rel=1e-12)
