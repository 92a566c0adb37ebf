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


@pytest.fixture(scope="module")
def ray_here():
    """One embedded Ray for a module's tests."""
    with ray_session():
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
