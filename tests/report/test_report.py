import html
import json
import os
import re
import shutil

import pandas as pd
import pytest

from tests.support import ONE_JOB, QUICK, ROOT, cli, contents, require, write_country

NAME = "<script>alert(1)</script> $x^$ &"


def words(folder):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", (folder / "report.html").read_text())).split())


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """A report of each kind of run."""
    root = tmp_path_factory.mktemp("reports")
    country = write_country(root / "ABC")
    data = ["--hmd", country, "--sex", "male", "--jobs", 1, "--set", f"model={{name: rh, label: '{NAME}'}}"]
    cli("fit", *data, "--estimator", "cox-levy", "--set", "model.residuals=normal", "--out", root / "fit", "--report")
    cli(
        "project",
        *data,
        "--set",
        "forecast={simulations: 200, bootstrap: 10}",
        "--set",
        "annuities=[{interest: 3%}]",
        "--out",
        root / "project",
    )
    cli("report", root / "project")
    cli("backtest", *data, "--set", "backtest.origins=2003", "--out", root / "backtest", "--report")
    cli("fit", *data, "--years", "1980-2006", "--out", root / "update")
    cli("update", "--from", root / "update", "--years", "1980-", "--report", *ONE_JOB)
    return root


@pytest.mark.parametrize(
    ("run", "plot"),
    [("fit", "laws"), ("project", "annuity-distributions"), ("backtest", "backtest"), ("update", "updates")],
)
def test_each_run_gets_its_plots_and_users_text_is_escaped(reports, run, plot):
    page, plots = (reports / run / "report.html").read_text(), list((reports / run / "plots").iterdir())
    assert any(path.stem.endswith(plot) for path in plots)
    assert page.count("data:image/png") == len(plots)
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "Human Mortality Database" in page


def test_a_report_leaves_the_tables_alone_and_a_rerun_removes_it(reports, tmp_path):
    folder = shutil.copytree(reports / "project", tmp_path / "copy")
    before = contents(folder, "*.csv")
    cli("report", folder)
    assert contents(folder, "*.csv") == before
    cli("fit", "--hmd", reports / "ABC", "--out", folder)
    assert not {"plots", "report.html"} & {path.name for path in folder.iterdir()}


def test_a_large_run_leads_with_an_overview_and_reaches_every_fit(tmp_path):
    for number in range(4):
        write_country(tmp_path / "hmd" / f"P{number}", seed=number, n_ages=8, n_years=12)
    cli("fit", "--hmd", tmp_path / "hmd", "--model", "naive,cbd", "--out", tmp_path / "out", "--report", "--jobs", 1)
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("Overview") < page.index("Results")
    for number in range(4):
        assert f"P{number} female</summary>" in page
        assert f"P{number} male</summary>" in page
    assert page.count("cbd, by") == page.count("naive, by") == 8


def test_series_valued_in_different_years_are_not_ranked(tmp_path):
    for number in range(7):
        write_country(tmp_path / "hmd" / f"P{number}", seed=number, n_years=14 + number % 2)
    run = ["project", "--hmd", tmp_path / "hmd", "--model", "cbd", "--set", "forecast.simulations=0", "--report"]
    cli(*run, "--out", tmp_path / "apart", *QUICK)
    assert "they are not ranked" in words(tmp_path / "apart")
    cli(*run, "--out", tmp_path / "alike", *QUICK, "--valuation-year", 2010)
    assert "they are not ranked" not in words(tmp_path / "alike")


def test_the_page_opens_with_the_value_and_its_terms_and_has_no_nulls(reports):
    page, row = words(reports / "project"), pd.read_csv(reports / "project/annuities.csv").iloc[0]
    lead = page[: page.index("What was done")]
    assert f"is worth {row.value:.3f} (90% interval: {row.p5:.3f} to {row.p95:.3f})" in lead
    assert "1 a year for life, paid yearly in advance, level, at 3% interest" in lead
    assert "Renshaw-Haberman" in page
    assert "error in the fitted parameters" in page
    assert "null" not in page


def test_a_schemes_page_gives_its_total_and_the_larger_risk(tmp_path):
    quick = ["--set", "forecast.simulations=200", "--jobs", 1, "--report"]
    cli("project", ROOT / "configs/scheme.yaml", *quick, "--out", tmp_path / "out")
    page, total = words(tmp_path / "out"), pd.read_csv(tmp_path / "out/scheme.csv").set_index("sex").loc["all"]
    assert f"members are worth {total.value:,.0f}" in page
    assert f"{total.individual_sd / total.value:.1%} from which members happen to live long" in page
    assert total.individual_sd > total.sd
    assert "The second is the larger" in page
    lead = page[: page.index("What was done")]
    assert f"to about {(total.sd**2 + total.individual_sd**2) ** 0.5:,.0f}" in lead
    assert "not real data" in lead


def test_any_choice_of_tables_has_a_report(tmp_path, country):
    run = ["project", "--hmd", country, "--interest", "3%", "--set", "forecast.simulations=50", *QUICK]
    cli(*run, "--set", "tables=[annuities]", "--out", tmp_path / "out")
    assert "left some tables unwritten" in cli("report", tmp_path / "out").stderr
    assert "at 3% interest" in words(tmp_path / "out")


def test_reports_open_in_a_browser_without_errors_or_requests(reports):
    from selenium import webdriver

    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(browser and driver, "chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    flags = "headless disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update"
    for flag in flags.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        for run in ("fit", "project", "backtest", "update"):
            address = (reports / run / "report.html").as_uri()
            chrome.get(address)
            assert chrome.execute_script(
                "return document.images.length && [...document.images].every(one => one.naturalWidth)"
            )
            assert NAME in chrome.execute_script("return document.body.innerText")
            assert chrome.get_log("browser") == []
            events = [json.loads(entry["message"])["message"] for entry in chrome.get_log("performance")]
            sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
            requests = {one["request"]["url"] for one in sent if one["documentURL"] == address}
            assert {url for url in requests if not url.startswith("data:")} == {address}


@pytest.mark.parametrize("command", ["project", "backtest"])
def test_a_run_in_which_everything_failed_still_has_a_report(tmp_path, country, command):
    cli(command, "--hmd", country, "--set", "model.zero_cohorts=30", "--out", tmp_path / "out", "--report", code=1)
    cli("report", tmp_path / "out")
    assert "Too few cohorts" in (tmp_path / "out/report.html").read_text()


def test_totals_on_several_populations_each_name_theirs(tmp_path):
    for name in ("ABC", "XYZ"):
        write_country(tmp_path / "hmd" / name)
    (tmp_path / "members.csv").write_text("id,sex,age,pension\n1,M,70,20000\n")
    scheme = f"scheme={{members: '{tmp_path / 'members.csv'}', valuation_date: 2010-01-01, interest: 3%}}"
    quick = ["--model", "lc", "--set", "forecast.simulations=50", *QUICK]
    cli("project", "--hmd", tmp_path / "hmd", "--set", scheme, *quick, "--report", "--out", tmp_path / "out")
    page = words(tmp_path / "out")
    for total in pd.read_csv(tmp_path / "out/scheme.csv").query("sex == 'all'").itertuples():
        assert f"to {total.p95:,.0f}), by the lc model fitted to {total.population}." in page
    assert "value, by the lc model fitted to ABC, has a standard deviation" in page
