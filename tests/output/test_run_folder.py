"""Whatever happens to a run, its folder holds one whole run and every file of the user's."""

import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from mortcli.output import replacement
from mortcli.output.run_folder import Locks
from tests.support import COMMAND, cli, contents, process, table, write_country

# Runs a command that kills itself at its nth call of one function.
DYING = """
import importlib, os, signal, sys
module, name, count = importlib.import_module(sys.argv[1]), sys.argv[2], [int(sys.argv[3])]
original = getattr(module, name)
def dying(*arguments, **options):
    count[0] -= 1
    if not count[0]:
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments, **options)
setattr(module, name, dying)
del sys.argv[1:4]
from mortcli.cli.app import main
main()
"""


@pytest.fixture
def earlier(tmp_path):
    """A run to 2005 beside a user's notes, with newer data waiting."""
    folder = tmp_path / "runs" / "out"
    cli("fit", "--hmd", write_country(tmp_path / "ABC", last_year=2005), "--model", "lc", "--out", folder)
    (folder / "notes").mkdir()
    (folder / "notes" / "mine.txt").write_text("keep me")
    write_country(tmp_path / "ABC")
    return folder


def assert_whole(folder):
    listed = json.loads((folder / "run.json").read_text())["files"]
    found = {name: hashlib.sha256(content).hexdigest() for name, content in contents(folder).items()}
    assert found.keys() == {*listed, "run.json", "notes/mine.txt"}
    assert all(found[name] == digest for name, digest in listed.items())


def line(command, folder):
    return (
        ["update", "--from", folder]
        if command == "update"
        else ["fit", "--hmd", folder.parents[1] / "ABC", "--out", folder]
    )


@pytest.mark.parametrize("command", ["fit", "update"])
@pytest.mark.parametrize(
    ("function", "count", "replaced"),
    [
        ("os fsync", 1, False),
        ("os fsync", 5, False),
        ("mortcli.output.replacement _exchange", 1, False),
        ("shutil rmtree", 1, True),
    ],
)
def test_a_kill_while_writing_leaves_a_whole_run(earlier, command, function, count, replaced):
    before = contents(earlier)
    killed = subprocess.run(
        [sys.executable, "-c", DYING, *function.split(), str(count), *map(str, line(command, earlier))],
        capture_output=True,
    )
    assert killed.returncode == -signal.SIGKILL
    assert_whole(earlier)
    assert (contents(earlier) != before) == replaced
    cli(*line(command, earlier))
    assert_whole(earlier)
    assert table(earlier, "fitted")["year"].max() == 2009
    assert [path.name for path in earlier.parent.iterdir() if path.is_dir()] == ["out"]


def test_a_full_disk_is_one_message_and_loses_nothing(earlier):
    before = contents(earlier)
    result = process(
        *line("update", earlier), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert contents(earlier) == before


def test_without_an_atomic_exchange_an_interrupted_swap_is_undone(earlier, monkeypatch):
    monkeypatch.setattr(replacement, "_exchange", lambda *_: False)
    earlier.rename(replacement.beside(earlier, "old"))
    cli(*line("update", earlier))
    assert_whole(earlier)


def test_the_working_directory_is_replaced_in_place_and_a_kill_is_completed(earlier, monkeypatch):
    monkeypatch.chdir(earlier)
    killed = subprocess.run(
        [sys.executable, "-c", DYING, "os", "replace", "3", "update", "--from", "."],
        capture_output=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert killed.returncode == -signal.SIGKILL
    assert "No new year" in cli("update", "--from", ".").stdout
    assert_whole(earlier)


def test_a_rerun_leaves_no_stale_file(earlier):
    cli("project", "--from", earlier, "--out", earlier, "--set", "forecast.simulations=0")
    assert (earlier / "life_expectancy.csv").exists()
    cli(*line("fit", earlier))
    assert_whole(earlier)


@pytest.mark.parametrize("name", ["forecast.csv", "run.json"])
def test_a_users_file_of_the_same_name_is_never_replaced(tmp_path, country, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    assert name in cli("fit", "--hmd", country, "--out", tmp_path / "out", "--overwrite", code=2).stderr
    assert contents(tmp_path / "out") == {name: b"mine"}


def test_a_second_run_on_one_folder_is_turned_away(earlier):
    with Locks() as locks:
        locks.hold(earlier)
        result = process(*line("update", earlier))
    assert result.returncode == 2
    assert "in use" in result.stderr


def test_a_manifest_cannot_claim_files_outside_its_folder(earlier):
    manifest = json.loads((earlier / "run.json").read_text())
    (earlier / "run.json").write_text(json.dumps(manifest | {"files": {"../../ABC/Deaths_1x1.txt": ""}}))
    assert "damaged" in cli(*line("fit", earlier), code=2).stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_stops_the_workers(earlier, tmp_path, number):
    before, log = contents(earlier), tmp_path / "log"
    arguments = [*line("fit", earlier), "--set", "forecast.bootstrap=50000", "--jobs", 2, "--log", log]
    run = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while run.poll() is None and "Bootstrapping" not in (log.read_text() if log.exists() else ""):
        time.sleep(0.05)
    time.sleep(1)
    (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
    errors = run.communicate(timeout=30)[1]  # returns only once every worker has closed the pipe
    assert (run.returncode, errors.count("\n")) == (128 + number, 1), errors
    assert contents(earlier) == before
