import pytest
from helpers import rows_of


@pytest.mark.long
def test_the_papers_tables_have_its_pattern(cli, tmp_path):
    assert cli("paper", "--out", "out").exit_code == 0
    counts = {row["method"]: row for row in rows_of(tmp_path / "out/table-2.csv")}
    ours = {method: float(row["approximations"]) for method, row in counts.items()}
    assert (len(ours), max(ours, key=ours.get), min(ours, key=ours.get)) == (12, "SCALE", "IASB10")
    assert ours == pytest.approx(
        {method: float(row["paper"]) for method, row in counts.items()}, rel=0.2
    )

    rates = {
        row["method"]: (float(row["long_line"]), float(row["short_line"]))
        for row in rows_of(tmp_path / "out/table-3.csv")
    }
    assert rates["IASB1"] == pytest.approx(
        (3.962, 5.673), rel=1e-3
    )  # an independent implementation's
    assert rates["IASB3"][0] >= 0.98 * rates["IASB1"][0]
    assert rates["IASB3"][1] >= 1.05 * rates["IASB1"][1]
    assert rates["Hybrid"] == rates["IASB3"]
    assert rates["IASB3, fixed point"] == rates["IASB1"]
    assert (
        len(list((tmp_path / "out").glob("*.svg")))
        == len(list((tmp_path / "out").glob("*.png")))
        == 6
    )
