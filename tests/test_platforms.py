"""The fallbacks for systems without POSIX's calls, tried by taking those calls away."""

import subprocess
import sys
from types import SimpleNamespace

from mortcli.parallel import orphans
from tests.support import table

WITHOUT_POSIX = """
import os, signal, sys
import filelock, joblib, pandas, scipy.linalg  # each has its own fallbacks
del os.chown, os.geteuid, os.fork, os.killpg, signal.SIGHUP
opened = os.open
def open_no_folder(path, *arguments, **options):
    if os.path.isdir(path) and not options:
        raise PermissionError(13, "Permission denied")
    return opened(path, *arguments, **options)
os.open = open_no_folder
from mortcli.cli.app import main
main()
"""


def test_a_run_is_written_and_replaced_without_them(country, tmp_path):
    for line in (f"fit --hmd {country} --years 1980-2008 --out run", "update --from run --years 1980-"):
        result = subprocess.run([sys.executable, "-c", WITHOUT_POSIX, *line.split()], cwd=tmp_path, capture_output=True)
        assert result.returncode == 0, result.stderr
    assert table(tmp_path / "run", "updates")["last_year"].max() == 2009


def test_on_windows_a_worker_waits_on_its_parents_handle(monkeypatch):
    waited = []
    calls = {
        "OpenProcess": lambda right, inherit, number: f"handle {number}",
        "WaitForSingleObject": lambda *on: waited.append(on),
    }
    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(SYNCHRONIZE=1, INFINITE=-1, **calls))
    monkeypatch.setattr(orphans, "sys", SimpleNamespace(platform="win32"))
    orphans.wait_for_end(7)
    assert waited == [("handle 7", -1)]
