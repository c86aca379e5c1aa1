"""Through the installed command: what can befall a run that nobody is watching."""

import resource

import pytest

from tests.support import cli, contents, process


@pytest.fixture
def run(tmp_path, country):
    cli("project", "--hmd", country, "--sex", "male", "--set", "forecast.simulations=20", "--out", tmp_path / "run")
    return tmp_path / "run"


def one_message(result, code=2):
    assert (result.returncode, result.stderr.count("\n")) == (code, 1), result.stderr
    return result.stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_running_out_of_memory_writes_nothing(run, country, jobs):
    before = contents(run)
    result = process(
        *("project", "--hmd", country, "--set", "forecast.simulations=2000000", "--out", run, "--jobs", jobs),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (900_000 * 1024,) * 2),
    )
    assert "Out of memory" in one_message(result)
    assert contents(run) == before
