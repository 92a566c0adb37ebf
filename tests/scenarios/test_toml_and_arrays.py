import functools
import io
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from helpers import random_problem
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.scenarios.files.npz import problem_arrays, write_arrays
from dsmsim.scenarios.loading import builtin_scenarios

NEAR_FAR = builtin_scenarios()["paper-8"].read_text()
ONE_LINE = 'profile = "adsl-ds"\n[[line]]\nlength_m = 1000\n'


def load_bytes(path, data, **options):
    path.write_bytes(data)
    return dsmsim.load(path, **options)


def arrays():
    problem = random_problem(0, lines=2, tones=5)
    return {
        key: getattr(problem, key).copy()
        for key in ("crosstalk", "noise", "mask", "budget", "weight")
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_toml_is_read_however_it_was_saved(tmp_path, encoding, newline):
    problem = load_bytes(tmp_path / "a.toml", NEAR_FAR.replace("\n", newline).encode(encoding))
    assert [*problem.length_m, *problem.start_m, *problem.weight] == [5000, 3000, 0, 3000, 0.9, 0.1]


def test_a_users_profile_comes_from_the_scenario_or_from_a_file(tmp_path):
    own = "bands = [[10, 12], [20, 20]]\nmask_dbm_hz = [[1e5, -40], [2e5, -60]]\n"
    own += "budget_dbm = 0\ntone_spacing_hz = 1e4\nsymbol_rate = 9000\n"
    (tmp_path / "own.toml").write_text(own)
    inside = load_bytes(
        tmp_path / "a.toml",
        (ONE_LINE.replace("adsl-ds", "mine") + "[profiles.mine]\n" + own).encode(),
    )
    beside = load_bytes(tmp_path / "b.toml", ONE_LINE.encode(), profile=tmp_path / "own.toml")
    for problem in (inside, beside):
        assert problem.mask[0] == pytest.approx([1, 10**-0.2, 10**-0.4, 0.01])
        assert (problem.tone_index.tolist(), problem.symbol_rate) == ([10, 11, 12, 20], 9000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ONE_LINE.replace("length_m", "lenght_m"),
            "line 1: unknown key 'lenght_m': did you mean 'length_m'",
        ),
        (ONE_LINE.replace("profile", "profil"), "unknown key 'profil': did you mean 'profile'"),
        (
            ONE_LINE + "taps = [{at = 1, length_m = 2}]",
            "line 1: taps 1: unknown key 'at': did you mean 'at_m'",
        ),
        (ONE_LINE.replace("adsl-ds", "adsl-dss"), "did you mean 'adsl-ds'"),
        (ONE_LINE.replace("1000", "nan"), "line 1: length_m: should be a finite number"),
        (ONE_LINE.replace("1000", "-5"), "line 1: length_m: should be greater than 0"),
        (ONE_LINE.replace("1000", "true"), "length_m: should be a valid number"),
        (ONE_LINE.replace("1000", "50000"), "line 1: length_m: no signal survives 50000 m"),
        (ONE_LINE + "taps = [{at_m = 2000, length_m = 2}]", "beyond the line's end"),
        (ONE_LINE + "weight = 0", "nothing to maximise"),
        (ONE_LINE + "unmanaged = true\ntarget_mbps = 1", "line 1 is unmanaged"),
        (
            ONE_LINE + '[[line]]\nlength_m = 9\nprofile = "vdsl-us"',
            "line 2: profile: its direction is upstream",
        ),
        (
            "reference_lines = [2]\n" + ONE_LINE,
            "reference_lines: expected different line numbers from 1 to 1",
        ),
        ("format = 2\n" + ONE_LINE, "format 2 is newer"),
        ("[[line]]\nlength_m = 1", "no profile"),
        ('profile = "adsl-ds"', "line: missing"),
        (ONE_LINE + "[[line]]\nlength_m = 1\n" * 2000, "at most 2000"),
        (
            ONE_LINE
            + "[profiles.adsl-ds]\nbands = [[1, 99999]]\nmask_dbm_hz = -40\nbudget_dbm = 1",
            "limit of 16384",
        ),
        ("profile = ", "not valid TOML"),
        ("", "empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_scenario_names_its_file_key_and_cause(tmp_path, text, message):
    with pytest.raises(dsmsim.InputError, match=rf"bad\.toml: .*{message}"):
        load_bytes(tmp_path / "bad.toml", text.encode())


@pytest.mark.parametrize(
    ("key", "change", "message"),
    [
        ("noise", lambda a: a * [1, 1, np.nan, 1, 1], r"noise \(line 1, tone 3\): NaN"),
        ("noise", lambda a: a * 0, "not positive"),
        ("mask", lambda a: a.T, r"mask: expected shape \(2, 5\)"),
        ("budget", lambda a: -a, r"budget \(line 1\): .* is negative"),
        ("weight", lambda a: a * np.inf, "not finite"),
        ("crosstalk", lambda a: a + 1, "diagonal must be zero"),
        ("crosstalk", lambda a: a.T, r"crosstalk: expected shape \(lines, lines, tones\)"),
        ("crosstalk", lambda a: a * 1j, "expected real numbers"),
        ("weight", lambda a: a.astype(object), "weight: an object array"),
        ("symbol_rte", lambda _: 8000, "did you mean 'symbol_rate'"),
        ("format", lambda _: 2, "format 2 is newer"),
    ],
)
def test_bad_arrays_name_their_key_and_cause(tmp_path, key, change, message):
    content = arrays()
    np.savez(tmp_path / "a.npz", **content | {key: change(content.get(key))})
    with pytest.raises(dsmsim.InputError, match=message):
        dsmsim.load(tmp_path / "a.npz")


def test_five_arrays_are_a_problem_and_others_may_ride_along(tmp_path):
    np.savez(tmp_path / "a.npz", **arrays(), my_notes=[1, 2])
    problem = dsmsim.load(tmp_path / "a.npz")
    assert problem.symbol_rate == 4000
    np.testing.assert_array_equal(problem.crosstalk, arrays()["crosstalk"])


def test_a_huge_array_is_refused_by_its_header(tmp_path):
    header = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (2000, 2000, 16000)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("crosstalk.npy", header.getvalue())
    with pytest.raises(
        dsmsim.InputError, match=r"crosstalk of shape .* more than the limit of 4 GiB"
    ):
        dsmsim.load(tmp_path / "a.npz")


@pytest.mark.parametrize("full_matrix", [True, False])
def test_an_export_is_the_very_channel_that_is_solved(tmp_path, full_matrix):
    problem = dsmsim.load("binder-50")
    write_arrays(tmp_path / "a.npz", problem_arrays(problem, full_matrix))
    again = dsmsim.load(tmp_path / "a.npz")
    ours, theirs = (dsmsim.run(each, max_rounds=2) for each in (problem, again))
    np.testing.assert_allclose(theirs.power, ours.power, rtol=1e-7, atol=1e-15)


def damaged(data, edits, keep):
    data = bytearray(data)
    for place, byte in edits:
        data[int(place * (len(data) - 1))] = byte
    return bytes(data[: round(keep * len(data))])


EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 255)), max_size=3)
KEEP = st.just(1.0) | st.floats(0, 1)


@functools.cache
def sound_file(name):
    binary, channel = io.BytesIO(), np.full((223, 2, 2), 0.01j)
    if name == "a.npz":
        np.savez(binary, **arrays())
    elif name == "a.mat":
        scipy.io.savemat(binary, {"H": channel}, do_compression=True)
    elif name == "struct.mat":
        scipy.io.savemat(binary, {"meas": {"who": "lab", "H": channel[:, 0, 0]}})
    elif name == "a.xlsx":
        book = openpyxl.Workbook()
        for row in (["Length (m)", "weight"], [1200, "0,5"]):
            book.active.append(row)
        book.save(binary)
    text = {
        "a.toml": NEAR_FAR,
        "a.csv": "Length (m);weight\n1200,5;1\n800;0,5\n",
        "a.net": "0,5000,400\n4000,7000\n",
    }
    return text.get(name, "").encode() or binary.getvalue()


@pytest.mark.parametrize(
    "name", ["a.toml", "a.npz", "a.mat", "struct.mat", "a.csv", "a.net", "a.xlsx"]
)
@given(edits=EDITS, keep=KEEP)
def test_a_damaged_file_gives_a_valid_problem_or_our_own_error(tmp_path, name, edits, keep):
    data = damaged(sound_file(name), edits, keep)
    try:
        problem = load_bytes(tmp_path / name, data, profile=None if name == "a.npz" else "adsl-ds")
    except dsmsim.InputError as error:
        message = str(error)
        assert f"{name}: " in message
    else:
        assert np.isfinite(problem.rates_bps(problem.flat())).all()


NUMBERS = st.floats() | st.integers(-5, 10**4) | st.floats(0, 3000)


@given(
    st.lists(
        st.dictionaries(
            st.sampled_from(
                [
                    "length_m",
                    "start_m",
                    "weight",
                    "budget_dbm",
                    "mask_dbm_hz",
                    "max_bits",
                    "target_mbps",
                ]
            ),
            NUMBERS,
            max_size=2,
        ),
        min_size=1,
        max_size=3,
    )
)
def test_any_numbers_in_a_scenario_run_or_give_our_own_error(tmp_path, lines):
    tables = (
        "".join(f"{key} = {value}\n" for key, value in ({"length_m": 900} | line).items())
        for line in lines
    )
    text = 'profile = "adsl-ds"\n' + "".join(f"[[line]]\n{table}" for table in tables)
    try:
        problem = load_bytes(tmp_path / "a.toml", text.encode())
    except dsmsim.InputError:
        return
    assert np.isfinite(dsmsim.run(problem, max_rounds=3).rates_bps).all()


@pytest.mark.parametrize("key", ["crosstalk", "noise", "weight"])
def test_a_problem_cannot_be_changed_in_place(key):
    with pytest.raises(ValueError, match="read-only"):
        getattr(dsmsim.load("paper-8"), key)[0] = 1
