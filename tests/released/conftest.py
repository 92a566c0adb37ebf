import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from released.write import under_release


@pytest.fixture(scope="module")
def unpacked(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(Path(__file__).with_name(f"format-{request.module.FORMAT}.tar.gz")) as packed:
        packed.extractall(folder, filter="data")
    return folder


@pytest.fixture
def stored(unpacked, tmp_path, monkeypatch):
    """A copy of the folders that the release of the module's FORMAT wrote."""
    shutil.copytree(unpacked, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    """Runs code under the release of the module's FORMAT, which is taken from the history."""
    try:
        environment = under_release(request.module.FORMAT, tmp_path_factory.mktemp("release"))
    except subprocess.CalledProcessError:
        pytest.skip("needs the repository's history")
    return lambda code, cwd=None: (
        subprocess.run([sys.executable, "-c", code], env=environment, cwd=cwd).returncode
    )


@pytest.fixture(scope="module")
def rounds_alike(unpacked, release):
    """Whether the release can replay its own runs here. Whole bits show the last digits most."""
    names = [name for name in ("rough", "whole", "capped-whole") if (unpacked / name).exists()]
    code = f"import dsmsim; [dsmsim.replay(name, plugins=['rule.py']) for name in {names}]"
    return not release(code, unpacked)


@pytest.fixture
def same_arithmetic(stored, rounds_alike):
    if not rounds_alike:
        pytest.skip("this processor or NumPy rounds otherwise than the one that wrote the folders")
