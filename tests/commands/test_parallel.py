import json
import os
import socket
import subprocess
import sys
import time

import pytest

from tests.support import COMMAND, ROOT, cli, contents, process


def work(country, out):
    settings = [
        "forecast={simulations: 600, bootstrap: 300}",
        "value_at_risk.scenarios=100",
        "annuities=[{interest: 3%}]",
    ]
    return [
        "project",
        "--hmd",
        country,
        "--ages",
        "65-76",
        "--model",
        "lc,rh",
        "--out",
        out,
        *(word for setting in settings for word in ("--set", setting)),
    ]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback. The workers run in a folder of their own."""
    elsewhere, file = tmp_path / "workers", tmp_path / "scheduler.json"
    elsewhere.mkdir()
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(file),
    ]

    def start(module, *arguments):
        return subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{module}", *local, *arguments],
            cwd=elsewhere,
            env=os.environ | {"PYTHONPATH": str(ROOT)},  # this checkout's code, even if another is installed
            stderr=subprocess.DEVNULL,
        )

    processes = [start("dask_scheduler", "--port", "0")]
    try:
        processes += [start("dask_worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], *processes[:2]
    finally:
        for started in processes:
            started.kill()
            started.wait()


def test_one_job_two_jobs_and_a_cluster_that_loses_a_worker_agree(tmp_path, country, cluster):
    from distributed import Client

    for jobs in (1, 2):
        assert process(*work(country, tmp_path / f"jobs{jobs}"), "--jobs", jobs).returncode == 0
    address, _, victim = cluster
    with Client(address) as client:
        client.wait_for_workers(2, timeout=60)
        run = subprocess.Popen(
            [*COMMAND, *map(str, work(country, tmp_path / "cluster")), "--quiet", "--scheduler", address]
        )
        wait_for(
            lambda: (
                client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) > 8
                and all(client.processing().values())
            )
        )
        victim.kill()
    assert run.wait(120) == 0
    expected = contents(tmp_path / "jobs1", "*.csv")
    assert contents(tmp_path / "jobs2", "*.csv") == expected
    assert contents(tmp_path / "cluster", "*.csv") == expected


def test_a_backtest_is_the_same_on_two_workers(tmp_path, country):
    for jobs in (1, 2):
        assert process("backtest", "--hmd", country, "--out", tmp_path / f"jobs{jobs}", "--jobs", jobs).returncode == 0
    assert contents(tmp_path / "jobs1", "*.csv") == contents(tmp_path / "jobs2", "*.csv")


def test_an_unreachable_scheduler_gets_one_message(tmp_path, country):
    with socket.socket() as closed:  # bound, so nothing else has the port, but not listening
        closed.bind(("127.0.0.1", 0))
        result = process(
            "fit",
            "--hmd",
            country,
            "--out",
            tmp_path / "out",
            "--scheduler",
            f"tcp://127.0.0.1:{closed.getsockname()[1]}",
        )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "No Dask scheduler answers" in result.stderr


def test_a_missing_extra_says_how_to_install_it(tmp_path, country, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert (
        ".[cluster]" in cli("fit", "--hmd", country, "--out", tmp_path / "out", "--scheduler", "unused", code=2).stderr
    )


def test_a_scheduler_that_dies_gets_one_message(tmp_path, country, cluster):
    address, scheduler, _ = cluster
    log, out = tmp_path / "log", tmp_path / "out"
    arguments = ["fit", "--hmd", country, "--set", "forecast.bootstrap=20000", "--scheduler", address, "--log", log]
    run = subprocess.Popen([*COMMAND, *map(str, arguments), "--out", out], stderr=subprocess.PIPE, text=True)
    wait_for(lambda: log.exists() and "Bootstrapping" in log.read_text())
    time.sleep(0.3)
    scheduler.kill()
    errors = run.communicate(timeout=90)[1]
    assert (run.returncode, errors.count("\n")) == (2, 1), errors
    assert not out.exists()
