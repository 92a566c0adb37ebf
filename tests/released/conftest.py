import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from released.write import under_release


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """The folders that the release of the module's FORMAT wrote."""
    with tarfile.open(Path(__file__).with_name(f"format-{request.module.FORMAT}.tar.gz")) as packed:
        packed.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    """Runs code under the release of the module's FORMAT, which is taken from the history."""
    try:
        environment = under_release(request.module.FORMAT, tmp_path_factory.mktemp("release"))
    except subprocess.CalledProcessError:
        pytest.skip("needs the repository's history")
    return lambda code: subprocess.run([sys.executable, "-c", code], env=environment).returncode


@pytest.fixture
def same_arithmetic(stored, release):
    if release("import dsmsim; dsmsim.replay('rough', plugins=['rule.py'])"):
        pytest.skip("this processor or NumPy rounds otherwise than the one that wrote the folders")
