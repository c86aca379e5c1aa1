import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from mortcli.parallel import runner
from tests import support

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """What has been imported is no garbage, and searching it again and again takes a thirtieth of the suite's time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def one_core():
    """With a test process on every core, workers only add their start-up. Tests of them ask for jobs by number."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "count_cores", lambda: 1)
        yield


@pytest.fixture
def unrendered_plots(monkeypatch):
    """For tests of a report that never look at its pictures. The figures are made, but not turned into pixels."""
    monkeypatch.setattr("mortcli.report.plots.canvas.Picture._repr_png_", lambda figure: b"")


@pytest.fixture(scope="session")
def shared():
    support.require((support.SHARED / "hmd").is_dir(), "the real data in ../shared is absent")
    return support.SHARED


@pytest.fixture
def country(tmp_path):
    """A small synthetic country folder: ages 60-79, years 1980-2009."""
    return support.write_country(tmp_path / "ABC")
