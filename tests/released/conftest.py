import shutil
import tarfile
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def archives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for path in Path(__file__).parent.glob("format-*.tar.gz"):
        with tarfile.open(path) as packed:
            packed.extractall(folder / path.name.partition(".")[0], filter="data")
    return folder


@pytest.fixture
def stored(format, archives, tmp_path, monkeypatch):
    """A copy of the folders that the release of the test's `format` wrote."""
    source = archives / f"format-{format}"
    shutil.copytree(source, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path)
    return tmp_path
