import h5py
import numpy as np
import pytest
import scipy.io

import dsmsim

TONES = np.arange(38, 46)  # the first two lie under G.fast's band
F = 51750.0 * TONES
RNG = np.random.default_rng(0)
H = (
    (np.eye(3) + 0.01)
    * RNG.uniform(0.1, 0.5, (8, 3, 3))
    * np.exp(1j * RNG.uniform(0, 6, (8, 3, 3)))
)


def save_v73(path, variables):
    """As MATLAB does: HDF5 after a 512-byte header, with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(values).T)
            if stored.dtype.kind == "c":
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def load(tmp_path, kind, variables, profile="gfast-106-ds", **options):
    path = tmp_path / f"channel.{kind[:3]}"
    writers = {
        "npz": lambda path, each: np.savez(path, **each),
        "mat": scipy.io.savemat,
        "mat73": save_v73,
    }
    writers[kind](path, variables)
    return dsmsim.load(path, profile=profile, **options)


@pytest.mark.parametrize("kind", ["npz", "mat", "mat73"])
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"H": H, "K": 8, "N": 3}, {}),
        ({"H": H.transpose(1, 2, 0)}, {}),
        ({"H": H.transpose(0, 2, 1)}, {"axes": "tone,disturber,victim"}),
        ({"G": abs(H) ** 2}, {}),
        ({"H": abs(H) ** 2}, {"gains": "power"}),
        ({"H": abs(H)}, {"gains": "amplitude"}),
        ({"down": H, "up": 2 * H}, {"variable": "down"}),
    ],
)
def test_every_form_of_a_channel_gives_the_same_problem(tmp_path, kind, variables, options):
    problem = load(tmp_path, kind, variables | {"f": F}, **options)
    gain, gap = abs(H[2:]) ** 2, 10**1.29
    assert problem.tone_index.tolist() == [40, 41, 42, 43, 44, 45]
    assert problem.crosstalk[0, 2] == pytest.approx(gap * gain[:, 0, 2] / gain[:, 0, 0])
    assert problem.noise[1] == pytest.approx(gap * 1e-14 * 51750 / gain[:, 1, 1], rel=1e-9, abs=0)
    assert (problem.symbol_rate, problem.max_bits[0]) == (48000, 12)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"H": H[2:5], "f": F[2:5]}, {}, "order of axes .* is ambiguous.*--axes"),
        ({"H": abs(H), "f": F}, {}, "--gains power or --gains amplitude"),
        ({"G": 20 * np.log10(abs(H)), "f": F}, {}, "not in dB"),
        ({"H": H, "f": F / 1e6}, {}, "Are they in Hz"),
        ({"H": H}, {}, "8 tones and the profile 2008"),
        ({"H": H * np.nan, "f": F}, {}, "NaN"),
        ({"H": H * 1e-12, "f": F}, {}, "no signal survives on line 1"),
        ({"H": H, "f": F}, {"profile": None}, "needs a profile"),
        ({"a": H, "b": H}, {}, "--variable"),
        ({"f": F}, {}, "no channel"),
    ],
)
def test_an_unclear_channel_is_refused_with_the_remedy(tmp_path, variables, options, message):
    with pytest.raises(dsmsim.InputError, match=message):
        load(tmp_path, "mat", variables, **options)


def test_a_huge_matlab_array_is_refused_before_it_is_read(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("H", (1000, 1000, 8192), "f8", chunks=True)
    with pytest.raises(dsmsim.InputError, match="more than the limit"):
        dsmsim.load(tmp_path / "a.mat", profile="gfast-106-ds")
