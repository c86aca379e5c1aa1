import json
import subprocess
import sys

import pandas as pd
import pytest

import mortcli
from mortcli.tables.data_frames import to_csv
from tests.support import EXAMPLE, QUICK, cli, contents, write_country


def test_streamed_pieces_with_unlike_columns_make_the_table_that_memory_would(tmp_path):
    for name, last in (("ABC", 2009), ("DEF", 2005)):
        write_country(tmp_path / "hmd" / name, last_year=last)
    own = {"name": "cbd", "label": 'a, "b"', "forecast": {"quantiles": [0.1, 0.9], "horizon": 70}}
    spec = {"data": {"hmd": tmp_path / "hmd", "sex": "male"}, "model": [own, "rh"], "forecast": {"simulations": 20}}
    results = mortcli.project(spec | {"second_opinion": False}, out=tmp_path / "out", jobs=1)
    written = contents(tmp_path / "out", "*.csv")
    assert written == {f"{name}.csv": to_csv(table) for name, table in results.items()}


@pytest.mark.usefixtures("unrendered_plots")
def test_tables_chooses_what_is_written_and_the_run_still_goes_on(tmp_path, country):
    out, settings = (
        tmp_path / "out",
        ["--set", "tables=[annuities, forecast.csv]", "--set", "annuities=[{interest: 3%}]"],
    )
    line = ["--hmd", country, "--years", "-2008", "--model", "lc", "--set", "forecast.simulations=20", *settings]
    assert "Life expectancy" in cli("project", *line, *QUICK, "--out", out).output
    assert contents(out).keys() == {"annuities.csv", "forecast.csv", "fits.json", "run.json"}
    assert mortcli.load(out).one(sex="male").status == "converged"
    cli("update", "--from", out, "--years", "1980-")
    assert set(pd.read_csv(out / "annuities.csv")["year"]) == {2010}
    assert {"updates.csv", "movement.csv"} <= contents(out).keys() and not (out / "fitted.csv").exists()
    cli("report", out)
    assert "Did you mean 'fitted'" in cli("fit", "--hmd", country, "--set", "tables=fited", code=2).stderr


def test_a_command_leaves_heavy_libraries_unimported(tmp_path):
    script = "import atexit, json, sys; atexit.register(lambda: print(json.dumps(list(sys.modules)))); "
    script += "import mortcli.__main__"
    line = ["project", "--hmd", EXAMPLE, "--sex", "male", "--set", "forecast.simulations=20", "--out", tmp_path]
    printed = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "matplotlib", "statsmodels", "xarray"} & set(json.loads(printed.splitlines()[-1]))


def test_a_choice_of_tables_loses_no_results_in_silence(tmp_path, country):
    line = ["--hmd", country, "--model", "lc", "--set", "tables=[annuities]", "--out", tmp_path / "fit"]
    assert "fit makes none of the chosen tables" in cli("fit", *line).stderr
    cli("project", "--from", tmp_path / "fit", "--set", "forecast.simulations=0", "--out", tmp_path / "values")
    assert (tmp_path / "values/life_expectancy.csv").exists()
