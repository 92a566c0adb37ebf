import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from helpers import ROOT


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """The folders that the release of the module's FORMAT wrote."""
    with tarfile.open(Path(__file__).with_name(f"format-{request.module.FORMAT}.tar.gz")) as packed:
        packed.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    """Runs code under the module's RELEASE itself, taken from the history."""
    home, commit = tmp_path_factory.mktemp("release"), request.module.RELEASE
    archived = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archived.returncode:
        pytest.skip("needs the repository's history")
    with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
        archive.extractall(home / "dsmsim", filter="data")
    environment = os.environ | {"PYTHONPATH": str(home)}
    return lambda code: subprocess.run([sys.executable, "-c", code], env=environment).returncode


@pytest.fixture
def same_arithmetic(stored, release):
    if release("import dsmsim; dsmsim.replay('rough', plugins=['rule.py'])"):
        pytest.skip("this processor or NumPy rounds otherwise than the one that wrote the folders")
