import functools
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
def release_replays(unpacked, release):
    """Whether the release can replay that run of its own here."""
    code = "import dsmsim; dsmsim.replay({!r}, plugins=['rule.py'])"
    return functools.cache(lambda name: not release(code.format(name), unpacked))


@pytest.fixture
def same_arithmetic(stored, release_replays, request):
    """A test of one run asks for that run. Others ask for those that show the last digits most."""
    if "name" in request.fixturenames:
        names = [request.getfixturevalue("name")]
    else:
        names = [name for name in ("rough", "whole") if (stored / name).exists()]
    if not all(map(release_replays, names)):
        pytest.skip("this processor or NumPy rounds otherwise than the one that wrote the folders")
