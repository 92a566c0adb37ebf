import numpy as np
import pytest
from helpers import rows_of


@pytest.mark.long
def test_the_region_shows_iwf_and_flat_spectra_inside_iasb3s_curve(cli, tmp_path):
    assert cli("region", "paper-8", "--methods", "iasb3,osb", "--out", "out").exit_code == 0
    rows = rows_of(tmp_path / "out/region.csv")

    def curve(*methods):
        return np.array(
            sorted(
                (float(row["first_mbps"]), float(row["second_mbps"]))
                for row in rows
                if row["method"] in methods
            )
        ).T

    long, short = curve("iwf", "flat")
    room = np.interp(long, *curve("iasb3")) - short
    assert room.min() >= -0.01
    assert room.max() > 1
    assert curve("iasb3") == pytest.approx(curve("osb"), rel=0.02, abs=0.02)
    assert (tmp_path / "out/region.svg").exists()
