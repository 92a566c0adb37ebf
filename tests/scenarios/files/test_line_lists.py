import contextlib
import csv
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dsmsim
from dsmsim.scenarios.files.spreadsheet import write_csv

CLEAN = "name,length_m,start_m,weight\nMüller,1219.2,0,0.75\nCafé,609.6,304.8,0.25\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "windows-1252": SEMICOLONS.encode("cp1252"),
    "old mac newlines": CLEAN.replace("\n", "\r").encode(),
    "semicolons with points": CLEAN.replace(",", ";").encode(),
    "tabs with decimal commas": SEMICOLONS.replace(";", "\t").encode(),
    "declared separator": ("sep=;\n" + SEMICOLONS).encode(),
    "quoted decimal commas": (
        'name,length_m,start_m,weight\nMüller,"1219,2",0,"0,75"\nCafé,"609,6","304,8","0,25"\n'
    ).encode(),
    "thousands": CLEAN.replace("1219.2", '"1,219.2"').encode(),
    "continental thousands": SEMICOLONS.replace("1219,2", "1.219,2").encode(),
    "spaced thousands": SEMICOLONS.replace("1219,2", "1\u00a0219,2").encode(),
    "capitals and units": CLEAN.replace(
        "name,length_m,start_m,weight", "NAME, Length (m) ,Start [m],Weight"
    ).encode(),
    "title and empty rows": (
        "Loop lengths, cabinet 7\nLength\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n")
    ).encode(),
    "extra columns": (
        "Street,weight,name,start_m,length_m,Notes,\n"
        'High St,0.75,Müller,,1219.2,"a, b",\nLow St,0.25,Café,304.8,609.6\n'
    ).encode(),
    "units in cells": (
        "name,length,start,weight\nMüller,1219.2 m,0 m,0.75\nCafé,0.6096km,1000 ft,0.25\n"
    ).encode(),
    "a row of units": CLEAN.replace(
        "length_m,start_m,weight", "Length,Start,weight\n,[m],m,"
    ).encode(),
    "a total": (CLEAN + "Total:,1828.8,,1\n").encode(),
    "a total without a word": (CLEAN + ",1828.8,,1\n").encode(),
    "kilometres": (
        "name,length_km,start_km,weight\nMüller,1.2192,0,0.75\nCafé,0.6096,0.3048,0.25\n"
    ).encode(),
    "feet": "Line,length_ft,Start (ft),weight\nMüller,4000,0,0.75\nCafé,2000,1000,0.25\n".encode(),
}


def load(tmp_path, data, suffix="csv"):
    path = tmp_path / f"lines.{suffix}"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return dsmsim.load(path, profile="adsl2plus-ds")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_lines(tmp_path, form):
    problem = load(tmp_path, FORMS[form])
    assert problem.names == ("Müller", "Café")
    assert [*problem.length_m, *problem.start_m, *problem.weight] == [
        1219.2,
        609.6,
        0,
        304.8,
        0.75,
        0.25,
    ]


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ("length_m;weight\n1.200;0,5\n", [1200]),
        ('length_m,weight\n"1,200",0.5\n', [1200]),
        ("length_km\n1.200\n0.850\n", [1200, 850]),
        ("length_km\n1,200\n0,85\n", [1200, 850]),
        ("length_m\n1200,5\n800\n", [1200.5, 800]),
    ],
)
def test_other_numbers_decide_what_a_mark_means(tmp_path, text, lengths):
    assert load(tmp_path, text).length_m.tolist() == lengths


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,length_m\na,800\nb,"1,200"\n', "row 3: length_m: '1,200' is ambiguous"),
        ("name;length_m\na;1.200\n", "row 2: length_m: '1.200' is ambiguous"),
        ("length_m\n1,200\n", "row 2: length_m: '1,200' is ambiguous"),
        ("length_m;weight\n1.200;0,5\n900;0.5\n", "row 2: length_m: '1.200' is ambiguous"),
        ("name,length_m\na,1,200\n", "row 2: more cells than the header"),
        ("name,length_m\na,\n", "row 2: length_m: missing"),
        ("title\n\nname,length_m\na,far\n", "row 4: length_m: 'far' is not a number"),
        ("name,length_m\na,nan\n", "not a number"),
        ('length_m,name\n300,"North\n450,East\n', "row 2: a quote"),
        ('length_m,name\n300,"North\n450,East\n600,"South\n', "row 2: a quote"),
        ("name,length_m\nСевер,450\n".encode("cp1251"), "--encoding"),
        ("name,length_m\n北通り、一丁目,450\n".encode("cp932"), "--encoding"),
        ("name,length_m\n黎佰岗藏,450\n".encode("gbk"), "--encoding"),
        ("name,length_m\na,450\nname,length_m\nb,600\n", "rows 1 and 3 are both headers"),
        ("length_m,target\n450,2 MBps\n", "not a number"),
        ("length_m,length_ft\n1,2\n", "both give length_m"),
        ("length_m,wieght\n1,2\n", "did you mean 'weight'"),
        ("length_m,Start position (m)\n1,2\n", "did you mean 'start_m'"),
        ("length_m,target\n1,2\n", "needs its unit"),
        ("name,Length\na,800\n", "needs its unit"),
        ("name,distance\na,800\n", "no length column"),
        ("length_m\n", "no lines"),
    ],
)
def test_what_is_unclear_is_refused_with_its_row(tmp_path, text, message):
    with pytest.raises(dsmsim.InputError, match=message):
        load(tmp_path, text)


def test_a_list_can_give_each_line_its_own_settings(tmp_path):
    text = "length_m,AWG,Target (kbit/s),Unmanaged,profile\n900,26,1500,no,\n900,,,yes,adsl-ds\n"
    problem = load(tmp_path, text)
    assert problem.target_bps.tolist() == [1.5e6, 0]
    assert problem.unmanaged.tolist() == [False, True]
    assert (problem.mask > 0).sum(axis=1).tolist() == [479, 223]
    assert (problem.noise[0] > problem.noise[1]).all()


def test_a_net_file_has_ends_and_targets_in_bits_a_symbol(tmp_path):
    problem = load(tmp_path, "# near and far\r\n0,5000,400\r\n4000,7000\r\n", "net")
    assert [*problem.start_m, *problem.length_m, *problem.target_bps] == [
        0,
        4000,
        5000,
        3000,
        1.6e6,
        0,
    ]
    with pytest.raises(dsmsim.InputError, match="row 1: the end, 10 m, must lie beyond"):
        load(tmp_path, "50,10\n", "net")


def test_text_that_looks_like_a_formula_is_written_as_text(tmp_path):
    write_csv(tmp_path / "a.csv", ["x"], [["=1+1", " @SUM(1)", "-2+3", "a;=1", "<b>", -1.5, None]])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows[1] == ["'=1+1", "' @SUM(1)", "'-2+3", "a;'=1", "<b>", "-1.5", ""]


@pytest.mark.parametrize(("name", "encoding"), [("Север", "cp1251"), ("北通り、一丁目", "cp932")])
def test_a_named_code_page_gives_the_names(tmp_path, name, encoding):
    (tmp_path / "a.csv").write_bytes(f"name;length_m\n{name};450\n".encode(encoding))
    assert dsmsim.load(tmp_path / "a.csv", profile="adsl-ds", encoding=encoding).names == (name,)


def test_the_command_notes_a_skipped_total(cli, tmp_path):
    (tmp_path / "a.csv").write_text("name,length_m\na,800\nTotal,800\n")
    assert (
        "Note: a.csv: row 3 looks like a total"
        in cli("run", "a.csv", "--profile", "adsl-ds").stderr
    )


def test_a_workbook_is_read_under_its_title_whatever_its_numbers_are_kept_as(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("North")
    for row in (["Cabinet 7"], [], ["Name", "Length (km)"], [17, 1.234], ["Shop", "0,45"]):
        sheet.append(row)
    book.save(path)
    problem = dsmsim.load(path, profile="adsl-ds")
    assert (problem.names, problem.length_m.tolist()) == (("17", "Shop"), [1234, 450])

    for row in (["length_m", "target_mbps"], [900, "=2*3"]):
        (book["South"] if "South" in book else book.create_sheet("South")).append(row)
    book.save(path)
    with pytest.raises(dsmsim.InputError, match=r"North and South each list lines.*--sheet"):
        dsmsim.load(path, profile="adsl-ds")
    with pytest.raises(dsmsim.InputError, match=r"row 2: target_mbps: '=2\*3' is not a number"):
        dsmsim.load(path, profile="adsl-ds", sheet="South")


CELLS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-5, 10**5),
    st.floats(-1e6, 1e6),
    st.dates(),
    st.sampled_from(["450", "0,45", "1.200", "450 m", "km", "Total", "=A1", "#N/A", "yes"]),
)


@given(st.lists(st.lists(CELLS, max_size=5), max_size=4))
def test_any_cells_in_a_workbook_give_a_valid_problem_or_our_own_error(tmp_path, rows):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in (["Length (m)", "name", "weight", "unmanaged"], [800, "first"], *rows):
        book.active.append(row)
    book.save(path)
    with contextlib.suppress(dsmsim.InputError), warnings.catch_warnings(action="ignore"):
        problem = dsmsim.load(path, profile="adsl-ds")
        assert problem.length_m[0] == 800
        assert np.isfinite(problem.rates_bps(problem.flat())).all()


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["length_m", "start_m"], [1000, 800], [1200], [1500]):
        book.active.append(row)
    book.active.merge_cells("B2:B4")
    book.save(tmp_path / "a.xlsx")
    assert dsmsim.load(tmp_path / "a.xlsx", profile="adsl-ds").start_m.tolist() == [800] * 3


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("Length (m),Target (Mbit/s)\n1100,14.782\n", "target_bps", 14.782e6),
        ("Length (m);Target (Mbit/s)\n1100;1,250\n", "target_bps", 1.25e6),
        ("length_km\n1.100\n", "length_m", 1100),
        ("length_m;budget_dbm\n900;-10.000\n", "budget", 0.1),
    ],
)
def test_a_mark_is_in_no_doubt_where_one_reading_is_impossible(tmp_path, text, key, value):
    (tmp_path / "lines.csv").write_text(text)
    problem = dsmsim.load(tmp_path / "lines.csv", profile="vdsl2-17a-ds")
    assert getattr(problem, key)[0] == pytest.approx(value)


def test_a_target_that_gfast_could_carry_either_way_stays_in_doubt(tmp_path):
    (tmp_path / "lines.csv").write_text("length_m;target_mbps\n50;1.100\n")
    with pytest.raises(dsmsim.InputError, match="ambiguous"):
        dsmsim.load(tmp_path / "lines.csv", profile="gfast-212-ds")


@pytest.mark.parametrize(
    "name", ["Łódź".encode("cp1250"), "Müller Caf".encode() + b"\xe9"], ids=["cp1250", "mixed"]
)
def test_text_that_passes_for_windows_1252_keeps_its_numbers(tmp_path, name):
    (tmp_path / "a.csv").write_bytes(b"name;length_m\n" + name + b";450,5\n")
    assert dsmsim.load(tmp_path / "a.csv", profile="adsl-ds").length_m.tolist() == [450.5]
