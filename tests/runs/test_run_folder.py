"""Whatever happens to a run, its folder holds one whole run and every file of the user's."""

import ctypes
import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
import time

import pytest

import mortcli
from mortcli.runs import atomic_write
from mortcli.runs.run_folder import Locks
from tests.support import COMMAND, QUICK, cli, contents, process, table, write_country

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


def visible(folder):
    return {name: content for name, content in contents(folder).items() if not name.startswith(".")}


def assert_whole(folder):
    listed = json.loads((folder / "run.json").read_text())["files"]
    found = {name: hashlib.sha256(content).hexdigest() for name, content in visible(folder).items()}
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
        ("os replace", 1, False),
        ("shutil rmtree", 3, True),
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
    assert (visible(earlier) != before) == replaced
    cli(*line(command, earlier))
    assert_whole(earlier)
    assert contents(earlier) == visible(earlier)
    assert table(earlier, "fitted")["year"].max() == 2009
    assert [path.name for path in earlier.parent.iterdir() if path.is_dir()] == ["out"]


def test_a_full_disk_is_one_message_and_loses_nothing(earlier):
    before = contents(earlier)
    result = process(
        *line("update", earlier), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert contents(earlier) == before


def test_a_folder_that_format_1_had_set_aside_is_brought_back(earlier):
    earlier.rename(atomic_write.beside(earlier, "old"))
    cli(*line("update", earlier))
    assert_whole(earlier)


@pytest.mark.parametrize("count", [2, 6, 10, 14, 19])
def test_a_kill_among_the_moves_never_mixes_two_runs_and_is_completed(earlier, monkeypatch, count):
    monkeypatch.chdir(earlier)
    before = visible(earlier)
    killed = subprocess.run(
        [sys.executable, "-c", DYING, "os", "replace", str(count), "update", "--from", "."], capture_output=True
    )
    assert killed.returncode == -signal.SIGKILL
    left = visible(earlier).items()
    assert mortcli.load(".").updates["last_year"].max() == 2009
    assert_whole(earlier)
    assert left <= before.items() or left <= visible(earlier).items()


def test_a_file_that_cannot_be_moved_leaves_the_earlier_run(earlier, monkeypatch):
    def held_open(source, target):
        if source == earlier / "parameters.csv":
            raise PermissionError(13, "in use")
        os.rename(source, target)  # noqa: PTH104

    before = contents(earlier)
    monkeypatch.setattr(os, "replace", held_open)
    assert "Close any program" in cli(*line("update", earlier), code=2).stderr
    assert contents(earlier) == before


def test_a_rerun_keeps_the_folder_itself_its_owners_and_its_modes(earlier):
    owner = (12345, 54321) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    watched = [earlier, earlier / "notes", earlier / "forecast.csv"]
    for path in watched:
        os.chown(path, *owner)
        path.chmod(0o750)
    inode = earlier.stat().st_ino
    assert process(*line("update", earlier)).returncode == 0
    assert earlier.stat().st_ino == inode  # so a shell inside it is not left in a deleted one
    assert {(one.st_uid, one.st_gid, one.st_mode & 0o777) for one in map(os.stat, watched)} == {(*owner, 0o750)}


def test_a_read_only_subfolder_jams_nothing(earlier):
    (earlier / "notes").chmod(0o555)
    for command in ("update", "fit", "fit"):
        result = process(*line(command, earlier), "--overwrite", preexec_fn=without_privileges)
        assert result.returncode == 0, result.stderr
    assert_whole(earlier)


def test_read_only_plots_get_one_clear_message(earlier):
    cli("report", earlier)
    (earlier / "plots").chmod(0o555)
    before, result = contents(earlier), process(*line("fit", earlier), preexec_fn=without_privileges)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "plots is not writable" in result.stderr
    assert contents(earlier) == before


def without_privileges():
    """Root passes every check of permissions, unless it gives that up for the program that it starts."""
    if os.geteuid() == 0:
        drop_from_bounding_set, override_permissions = 24, 1
        assert ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions) == 0


def test_a_rerun_leaves_no_stale_file(earlier):
    cli("project", "--from", earlier, "--out", earlier, "--set", "forecast.simulations=0", *QUICK)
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
