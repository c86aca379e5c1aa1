import json
import os
import shutil

import pytest

from tests.support import cli, contents, require, write_country

NAME = "<script>alert(1)</script> $x^$ &"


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
    cli("update", "--from", root / "update", "--years", "1980-", "--report")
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


def test_a_large_run_leads_with_an_overview(tmp_path):
    for number in range(4):
        write_country(tmp_path / "hmd" / f"P{number}", seed=number, n_ages=8, n_years=12)
    cli("fit", "--hmd", tmp_path / "hmd", "--model", "naive,cbd", "--out", tmp_path / "out", "--report", "--jobs", 1)
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("Overview") < page.index("Results")
    assert "The other 10 fits" in page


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
