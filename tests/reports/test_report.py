import os
import re
import shutil

import numpy as np
import pytest
from helpers import random_problem
from selenium import webdriver
from selenium.webdriver.common.by import By

import dsmsim

NAMES = ["<b>", "=1+1", "$x_$", "<script>document.title='run'</script>", "_日本", "a&amp;b"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    driver, binary = (
        shutil.which("chromedriver"),
        shutil.which("chromium") or shutil.which("google-chrome"),
    )
    if not (driver and binary):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs chromium and chromedriver on PATH"
        )
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync"
    )
    for flag in [
        *flags.split(),
        "host-resolver-rules=MAP * ~NOTFOUND",
        f"user-data-dir={tmp_path_factory.mktemp('browser')}",
    ]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def drawn(browser):
    images = browser.find_elements(By.TAG_NAME, "img")
    assert all(image.get_property("naturalWidth") > 300 for image in images)
    assert browser.get_log("browser") == []
    return [image.get_attribute("alt") for image in images]


def test_a_report_stands_alone_and_names_stay_text(browser, cli, tmp_path):
    problem = dsmsim.load("paper-5").replace(names=NAMES, title="<i>binder")
    result = dsmsim.run(problem, delay=1, out=tmp_path / "run")
    assert cli("report", "run").exit_code == 0
    browser.get(shutil.move(tmp_path / "run/report.html", tmp_path / "alone.html").as_uri())
    assert drawn(browser) == [
        "rates",
        "spectra",
        "bits",
        "layout",
        "convergence-rounds",
        "gap",
        "convergence-bytes",
        "quote-age",
        "rates-rounds",
        "timeline",
    ]
    cells = [
        [cell.text for cell in row.find_elements(By.TAG_NAME, "td")]
        for row in browser.find_elements(By.CSS_SELECTOR, "tbody tr")
    ]
    assert [row[1] for row in cells] == NAMES
    assert [float(row[3]) for row in cells] == pytest.approx(result.rates_bps / 1e6, abs=1e-3)
    assert browser.find_elements(By.CSS_SELECTOR, "b, i, script") == []
    assert browser.title.startswith("<i>binder")
    browser.get((tmp_path / "run/report-figures/rates.svg").as_uri())
    labels = {each.text for each in browser.find_elements(By.CSS_SELECTOR, "text")}
    assert {"1 <b>", "2 =1+1", "3 $x_$", "Rate (Mbit/s)"} <= labels


@pytest.mark.long
def test_several_runs_are_compared_whatever_they_hold(browser, cli, tmp_path):
    from helpers import random_problem

    dsmsim.run(dsmsim.load("paper-1"), method="iwf", out=tmp_path / "a")
    dsmsim.run(random_problem(0, lines=1, tones=1, mask=[[0.0]]), out=tmp_path / "b")
    assert cli("report", "a", "b", "--figures", "png").exit_code == 0
    browser.get((tmp_path / "report.html").as_uri())
    assert [each.text for each in browser.find_elements(By.TAG_NAME, "h1")] == [
        "2 runs",
        "a: paper-1",
        "b: arrays",
    ]
    assert len(drawn(browser)) == len(list((tmp_path / "report-figures").glob("*.png"))) == 10


@pytest.mark.long
def test_a_report_leads_with_the_binder_and_the_targets_and_leaves_out_what_is_all_zero(
    cli, tmp_path
):
    (tmp_path / "a.csv").write_text("length_m,target_mbps\n3000,4\n5000,30\n2000,\n")
    flags = "--profile adsl-ds --max-bits 12 --crosstalk typical --method iwf --out run --report"
    assert cli("run", "a.csv", *flags.split()).exit_code == 0
    page = (tmp_path / "run/report.html").read_text()
    words = ["adsl-ds", "tone: 12", "typical", ">yes<", ">no<", '"spectra"', "Status:", '"gap"']
    places = [page.index(each) for each in words]
    assert places == sorted(places)
    assert ("convergence-bytes" in page, "quote-age" in page) == (False, False)


def test_whole_bits_leave_the_gain_over_flat_spectra_as_it_was(cli):
    plain, whole = (cli("run", "paper-4", *flags).stdout for flags in ([], ["--whole-bits"]))
    assert re.search(r"\(\+.*%\)", plain)[0] == re.search(r"\(\+.*%\)", whole)[0] == "(+39.8%)"


def test_tones_that_damped_steps_have_all_but_switched_off_are_blank():
    problem = random_problem(0, lines=12, tones=30, coupling=3)
    result = dsmsim.run(problem, step="damping(0.8) + guarded", tol=0, max_rounds=150)
    faint, loaded = (result.power > 0) & (result.power < 1e-12), result.bits > 0.01
    for name in ("spectra", "bits"):
        blank = np.ma.getmaskarray(result.plot()[name].axes[0].collections[0].get_array())
        assert (faint.sum() > 20, blank[faint].all(), blank[loaded].any()) == (True, True, False)


@pytest.mark.parametrize("step", [2, 7])
def test_a_problem_that_keeps_one_tone_in_several_is_drawn_without_gaps_but_for_its_bands(step):
    index = step * np.r_[10:40, 100:130, 200]
    figures = dsmsim.run(random_problem(0, lines=1, tones=61, tone_index=index)).plot()
    for name in ("spectra", "bits"):
        (curve,) = figures[name].axes[0].lines
        assert np.flatnonzero(np.isnan(curve.get_ydata())).tolist() == [30, 61]
        assert curve.get_xdata()[:30] == pytest.approx(index[:30] * 4312.5e-6)
        assert curve.get_markevery() == [62]
