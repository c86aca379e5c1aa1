"""Through the installed command: what can befall a run that nobody is watching."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from tests.support import COMMAND, QUICK, cli, contents, process


@pytest.fixture
def run(tmp_path, country):
    asked = ["--hmd", country, "--sex", "male", "--set", "forecast={simulations: 20, horizon: 10}"]
    cli("project", *asked, *QUICK, "--out", tmp_path / "run")
    return tmp_path / "run"


def one_message(result, code=2):
    assert (result.returncode, result.stderr.count("\n")) == (code, 1), result.stderr
    return result.stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_running_out_of_memory_writes_nothing(run, country, jobs):
    before = contents(run)
    result = process(
        *("project", "--hmd", country, "--set", "forecast.simulations=2000000", "--out", run, "--jobs", jobs),
        *("--model", "lc", "--set", "closure.max_age=150"),  # so that one year's rates are already too many
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (900_000 * 1024,) * 2),
    )
    assert "Out of memory" in one_message(result)
    assert contents(run) == before


@pytest.mark.parametrize("name", ["SIGKILL", "SIGHUP"])
@pytest.mark.parametrize("delay", [0.2, 2.5])  # while the workers start, and while they work
def test_workers_end_with_their_parent(run, country, tmp_path, name, delay):
    before, log = contents(run), tmp_path / "log"
    arguments = ["fit", "--hmd", country, "--set", "forecast.bootstrap=90000", "--jobs", 2, "--log", log, "--out", run]
    parent = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    while parent.poll() is None and "Fitting" not in (log.read_text() if log.exists() else ""):
        time.sleep(0.05)
    time.sleep(delay)
    parent.send_signal(getattr(signal, name))
    said = parent.communicate(timeout=30)[0]  # returns only once every worker has closed the pipe
    assert parent.returncode == (129 if name == "SIGHUP" else -9), said
    assert contents(run) == before


@pytest.mark.parametrize("closed", [(1,), (2,), (0, 1, 2), "pipe"])
def test_closed_streams_do_not_stop_a_run_with_workers(country, tmp_path, closed):
    def close():
        if closed == "pipe":
            reader, writer = os.pipe()
            os.close(reader)
            os.dup2(writer, 1)
            os.dup2(writer, 2)
        else:
            for number in closed:
                os.close(number)

    result = process("fit", "--hmd", country, "--jobs", 2, "--out", tmp_path / "out", preexec_fn=close)
    assert (result.returncode, result.stderr) == (0, "")
    assert "forecast.csv" in json.loads((tmp_path / "out/run.json").read_text())["files"]


@pytest.mark.parametrize(
    "command",
    [
        "fit --hmd ABC --out loop",
        "fit --hmd ABC --out loop/in",
        "update --from loop",
        "project --from loop",
        "report loop",
        "fit --hmd loop",
        "fit --hmd ABC --log loop",
    ],
)
def test_a_loop_of_links_gets_one_message(country, tmp_path, command):
    (tmp_path / "loop").symlink_to("loop")
    assert "loop" in one_message(process(*command.split(), cwd=tmp_path))


@pytest.mark.parametrize("name", ["statistics", "fitted", "forecast", "life_expectancy_trend"])
def test_a_report_on_a_table_that_lost_columns_names_it(run, name):
    lines = (run / f"{name}.csv").read_text().splitlines()
    (run / f"{name}.csv").write_text("".join(",".join(line.split(",")[:5]) + "\n" for line in lines))
    assert f"{name}.csv" in one_message(process("report", run))


@pytest.mark.parametrize("megabytes", [100, 240, 270, 300, 340])  # too little to load a BLAS, or for its buffer
def test_a_tight_limit_on_memory_gets_one_message_and_never_hangs(run, country, megabytes):
    before, asked = contents(run), ["project", "--hmd", country, "--set", "forecast.simulations=200", "--out", run]
    result = process(*asked, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes * 1024_000,) * 2))
    if result.returncode or megabytes == 100:  # what is enough depends on how the libraries were built
        assert "Raise the limit on memory" in one_message(result)
        assert contents(run) == before


def test_a_limit_on_memory_that_is_enough_changes_no_result(country, tmp_path):
    asked = ["project", "--hmd", country, "--sex", "male", "--set", "forecast.simulations=3000", "--jobs", 2, "--out"]
    process(*asked, tmp_path / "free")
    process(*asked, tmp_path / "held", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30,) * 2))
    assert contents(tmp_path / "held", "*.csv") == contents(tmp_path / "free", "*.csv") != {}


@pytest.mark.parametrize("room", [0, 500, 20_000])  # no usable folder; full as a sheet is closed; full amid its rows
def test_a_full_temporary_folder_gets_one_message_for_a_workbook(run, country, tmp_path, room):
    before, temporary = contents(run), tmp_path / "temporary"
    temporary.mkdir()
    program = f"""
import resource
from mortcli.cli.app import main
from mortcli.report import workbook

def with_little_room(*arguments, build=workbook.to_workbook):
    resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
    return build(*arguments)

workbook.to_workbook = with_little_room
main()
"""
    asked = ["project", "--hmd", country, "--set", "forecast.simulations=0", *QUICK, "--workbook", "--out", run]
    command, env = [sys.executable, "-c", program, *map(str, asked)], os.environ | {"TMPDIR": str(temporary)}
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, env=env)
    assert "Cannot build results.xlsx in the temporary folder" in one_message(result)
    assert (contents(run), contents(temporary)) == (before, {})
