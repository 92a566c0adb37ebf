import contextlib
import gc
import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from dsmsim.cli.main import app
from dsmsim.cluster.launcher import ray_session

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
os.environ.pop("RAY_ADDRESS", None)  # tests use no cluster but their own


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes all tests of Ray first, so that one Ray starts and none idles later."""

    def place(item):
        return [*(name in item.fixturenames for name in ("no_ray", "ray_here")), True].index(True)

    items.sort(key=place)
    for item in items:
        if place(item) < 2:
            item.add_marker(pytest.mark.xdist_group("ray"))


def pytest_collection_finish():
    gc.freeze()  # or every full collection would visit all that has been imported


@pytest.fixture(scope="session")
def shared_ray():
    """Holds the embedded Ray that tests share, since each start takes some seconds."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def ray_here(shared_ray):
    shared_ray.enter_context(ray_session())


@pytest.fixture(scope="module")
def no_ray(shared_ray):
    """For a module that starts Rays of its own."""
    shared_ray.close()


@pytest.fixture(autouse=True)
def _no_idle_ray(request, shared_ray):
    if "ray_here" not in request.fixturenames:
        shared_ray.close()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
