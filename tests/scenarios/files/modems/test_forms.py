"""One made-up VDSL2 line, in the layouts and with the quirks of modems' tools."""

import json
import re

import numpy as np
import pytest
from helpers import long_except

import dsmsim
from dsmsim.scenarios.cable.pair import Cable

pytestmark = pytest.mark.filterwarnings("ignore:.*(outside the profile|allows this line|Line .)")
FIRST = 8 * np.arange(512)
USED = ((FIRST > 32) & (FIRST < 860)) | ((FIRST > 1210) & (FIRST < 1960)) | (FIRST > 2790)
HLOG = (10 * np.log10(Cable(26, 4312.5 * (FIRST + 4)).gain(400))).round(1)
QLN = -130 - 0.5 * (FIRST % 5)
SNR = ((HLOG - 60 - QLN) * 2).round() / 2  # it sends -60 dBm/Hz
CODES = {
    "HLOG": np.where(USED, 10 * (6 - HLOG), 1023).round().astype(int),
    "QLN": np.where(USED, 2 * (-23 - QLN), 255).astype(int),
}


def commas(values, width=1):
    return ",".join(f"{value:0{width}d}" for value in values)


def openwrt(group=8, **more):
    lists = {"hlog": HLOG, "qln": QLN} | more
    return json.dumps(
        {
            key: {"downstream": {"groupsize": group, "data": np.where(USED, each, None).tolist()}}
            for key, each in lists.items()
        }
        | ({} if more else {"snr": {"downstream": {}}})
    )


def table(direction="ds", units="", between=","):
    rows = [f"{k},{direction},{HLOG[k // 8]},{QLN[k // 8]}\n" for k in range(4096) if USED[k // 8]]
    return f"tone,direction,hlog,qln\n{units}{''.join(rows)}".replace(",", between)


def broadcom(missing, plan=""):
    return plan + "".join(
        f"Tone number      {name}\n" + "".join(f" {k}\t{each[k // 8]}\n" for k in range(4096))
        for name, each in (("Hlog", HLOG), ("QLN", np.where(USED, QLN, missing)))
    )


def tr181(codes, group, path="Device.DSL.Line.1.TestParams"):
    return "".join(
        f"{path}.{key}Gds = {group}\n{path}.{key}psds = {commas(each)}\n"
        for key, each in codes.items()
    )


EDGES = np.flatnonzero(np.diff(np.repeat(USED, 8), append=False)).reshape(-1, 2) + np.array([1, 0])
PLAN = (
    "US: (0,39) (864,1215) (1960,2791)\nDS: "
    + " ".join(f"({first},{last})" for first, last in EDGES)
    + "\n"
)
FORMS = {
    "a table": table(),
    "a row of units": table(units=",,dB,dBm/Hz\n"),
    "an empty SNR": openwrt(),
    "a QLN of 0": broadcom(0),
    "both directions in one table": broadcom(-120, PLAN),
    "two objects": "Device.DSL.Diagnostics.ADSLLineTest.HLOGGds = 1\n" + tr181(CODES, 8),
    "GenieACS": "Parameter,Object,Value\n"
    + "".join(
        f'Device.DSL.Line.1.TestParams.{key}psds,false,"{commas(each)}"\n'
        for key, each in CODES.items()
    ),
    "Sagemcom": json.dumps(
        {
            "HLOGpsds": commas(CODES["HLOG"], 4) + "1023,1023",
            "QLNpsds": commas(CODES["QLN"], 3) + "255,255",
        }
    ),
    "dsl_cpe_pipe": "".join(
        f"nReturn=0 nDirection=1 nNumData=512 nGroupSize=8 nFormat=(nToneIndex(dec),n{key.title()}"
        f'(dec)) nData="\n{" ".join(f"({at},{code})" for at, code in enumerate(each))}\n"\n'
        for key, each in CODES.items()
    ),
    "FRITZ!Box": "VDSL2 Profile: 17a\n"
    f"HLOG DS Array: {commas(np.where(USED, 10 * HLOG, -963).round().astype(int))}\n"
    f"QLN DS Array: {commas(np.where(USED, 10 * QLN, -1505).astype(int))}\n",
}
SAVED = {
    "plain": str.encode,
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "a chat": lambda text: f"```\n{text}\n```\n".encode(),
    "a web page": lambda text: re.sub(r"-(?=\d)", "\u2212", text).replace(" ", "\xa0").encode(),
}


@pytest.fixture
def load(tmp_path):
    def loaded(text, profile="vdsl2-17a-ds", saved=str.encode, **reading):
        (tmp_path / "modem.txt").write_bytes(saved(text))
        (tmp_path / "a.toml").write_text(f'profile = "{profile}"\n[[line]]\nmeasured = "modem.txt"')
        return dsmsim.load(tmp_path / "a.toml", **reading)

    return loaded


def assert_the_line(problem):
    groups = problem.tone_index // 8
    known, noise_db = USED[groups], 10 * np.log10(problem.noise[0] / 4312.5)
    assert noise_db[known] == pytest.approx((12.9 + QLN - HLOG)[groups][known])
    assert not problem.mask[0, np.isin(problem.tone_index, [1965, 2783])].any()
    assert problem.length_m[0] == pytest.approx(400, abs=2)


@pytest.mark.parametrize("saved", long_except(["plain", "PowerShell"], SAVED))
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_line_however_it_was_saved(load, form, saved):
    assert_the_line(load(FORMS[form], saved=SAVED[saved]))


def test_a_group_size_that_contradicts_the_list_is_named_and_mended(load):
    with pytest.warns(UserWarning, match="group size of 1 contradicts"):
        assert_the_line(load(openwrt(group=1)))


def test_a_direction_that_is_not_known_is_named(load):
    with pytest.raises(dsmsim.InputError, match="the direction 'RX' is not known"):
        load(table("RX"))


def test_a_line_of_35b_gets_its_tones_or_a_note(load):
    rows = "".join(f"{tone},-30,-130\n" for tone in range(2800, 8000))
    assert load(f"tone,hlog,qln\n{rows}", "vdsl2-35b-ds").mask[0].astype(bool).sum() == 5200
    with pytest.warns(UserWarning, match="3904 of its 5200 measured tones lie outside"):
        load(f"tone,hlog,qln\n{rows}")


def test_gfast_has_codes_of_its_own_which_are_not_read_as_vdsls(load):
    text = tr181({"HLOG": [260] * 512, "QLN": [210] * 512}, 4, "Line")
    noise = load(text, "gfast-106-ds").noise[0] / 51750
    assert 10 * np.log10(noise) == pytest.approx(np.full(len(noise), -140 + 20 + 10.75), abs=2.2)
    with pytest.raises(dsmsim.InputError, match="--profile gfast-106-ds"):
        load(text)


def test_a_measured_mask_gives_what_the_snr_allows_and_a_run_without_it_names_the_flag(load):
    with pytest.warns(UserWarning, match="--mask measured"):
        free = dsmsim.run(load(openwrt(snr=SNR)))
    kept = dsmsim.run(load(openwrt(snr=SNR), mask="measured"))
    snr = SNR[kept.problem.tone_index // 8][USED[kept.problem.tone_index // 8]]
    allowed = 4000 * np.minimum(np.log2(1 + 10 ** ((snr - 12.9) / 10)), 15).sum()
    assert kept.rates_bps[0] == pytest.approx(allowed, rel=0.03)
    assert free.rates_bps[0] > 1.05 * allowed


def listed(used, group, length_m=400):
    """Hlog and QLN in groups of a size, for the groups that are used."""
    hlog = (10 * np.log10(Cable(26, 4312.5 * group * (np.arange(512) + 0.5)).gain(length_m))).round(
        1
    )
    return np.where(used, hlog, np.nan), np.where(used, -130.0, np.nan)


def fritz(head, hlog, qln):
    hlog, qln = np.nan_to_num(10 * hlog, nan=-963), np.nan_to_num(10 * qln, nan=-1505)
    arrays = (commas(each.round().astype(int)) for each in (hlog, qln))
    return "{}\nHLOG Array: {}\nQLN Array: {}\n".format(head, *arrays)


def between(*edges):
    return np.searchsorted(edges, np.arange(512), "right") % 2 == 1


@pytest.mark.parametrize(
    ("head", "used", "group", "profile"),
    [
        ("BAT Bins P/Group: 4\nDS Bands: 16,214", between(34, 430), 2, "vdsl2-17a-ds"),
        (
            "BAT Bins P/Group: 4\nDS Bands: 16,214,304,490",
            between(17, 216, 304, 400),
            4,
            "vdsl2-17a-ds",
        ),
        ("BAT Bins per Group: 1\nDS Bands: 64,512", between(64, 512), 1, "adsl2plus-ds"),
        ("", between(17, 216, 304, 492), 4, "vdsl2-17a-ds"),
        ("", between(33, 512), 1, "adsl2plus-ds"),
    ],
)
def test_a_group_size_follows_from_the_band_plan_the_gaps_or_the_profile(
    load, head, used, group, profile, recwarn
):
    problem = load(fritz(head, *listed(used, group)), profile)
    assert problem.length_m[0] == pytest.approx(400, abs=3)


def test_two_group_sizes_that_remain_are_named_with_the_option_that_settles_it(load, cli):
    text = fritz("", *listed(between(33, 300), 2))
    with pytest.raises(dsmsim.InputError, match=r"1 or 2 or 8 tones.*--group-size"):
        load(text)
    with pytest.warns(UserWarning, match="ends at tone 1023"):
        assert load(text, group_size=2).length_m[0] == pytest.approx(400, abs=3)
    load(fritz("", *listed(between(33, 100), 8)))
    assert "1 tone, as in ADSL2+, or 8" in cli("inspect", "modem.txt").stderr


def test_gfasts_snr_may_have_more_groups_than_its_other_lists(load):
    lists = tr181({"HLOG": [260] * 512, "QLN": [210] * 512}, 4, "Line")
    snr = tr181({"SNR": [124] * 500 + [255] * 524}, 2, "Line")
    problem = load(lists + snr, "gfast-106-ds", mask="measured")
    assert problem.tone_index[problem.mask[0] > 0][-1] == 999


def test_tones_outside_a_files_own_band_plan_are_not_used(load):
    problem = load(broadcom(-120, "US: (6,31)\nDS: (40,859)\n"))
    assert problem.tone_index[problem.mask[0] > 0][[0, -1]].tolist() == [40, 859]


def test_a_curve_that_is_no_cables_gets_a_warning_also_with_a_given_length(tmp_path):
    rows = "".join(f"{tone},{-5 - tone % 200 / 4},-130\n" for tone in range(33, 512))
    (tmp_path / "folded.csv").write_text(f"tone,hlog,qln\n{rows}")
    (tmp_path / "lines.csv").write_text("length_m,measured\n2000,folded.csv\n")
    with pytest.warns(UserWarning, match="fits no cable"):
        dsmsim.load(tmp_path / "lines.csv", profile="adsl2plus-ds")


def test_a_measured_spectrum_over_the_profiles_limits_gets_a_warning(load):
    dbm = 10 * np.log10(2872 * 4312.5) - 40  # of -40 dBm/Hz on its tones in the profile
    with pytest.warns(UserWarning, match=rf"has {dbm:.1f} dBm against a budget of 14.5, and"):
        load(openwrt(snr=SNR + 20), mask="measured")
