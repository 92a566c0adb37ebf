import contextlib
import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from dsmsim.cli.main import app
from dsmsim.engines.cluster.launcher import ray_session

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


@pytest.fixture(scope="session")
def shared_ray():
    """Holds the embedded Ray that the modules share, since each start takes some seconds."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def ray_here(shared_ray):
    shared_ray.enter_context(ray_session())


@pytest.fixture(scope="module")
def no_ray(shared_ray):
    """For a module that starts Rays of its own."""
    shared_ray.close()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
