"""What a folder keeps of how it was made: the versions, and copies of the user's files."""

import functools
import platform
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ..plugins.sources import Copies
from ..scenarios.errors import decoding, within
from ..version import __version__
from .run_state import FORMAT
from .writing import read_json, write_json

PROVENANCE, COPIES = "provenance.json", "copies"
LAST_BITS = 1e-12  # the share by which a rate may differ between processors where no spectrum does
UNEXPLAINED = (
    "The versions, the kind of processor and the plug-ins' files are the run's own, so the folder "
    "may have been edited, or a plug-in may depend on something else"
)
_WORDS = {"dsmsim": "dsmsim", "python": "Python", "numpy": "NumPy", "processor": "the processor"}


@functools.cache
def environment() -> Mapping[str, str]:
    """All that the last bits of a result depend on. A processor is known by its vector units."""
    config: Any = np.show_config(mode="dicts")
    return {
        "dsmsim": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "processor": " ".join([platform.machine(), *config["SIMD Extensions"].get("found", [])]),
    }


def write_provenance(folder: Path, copies: Copies) -> None:
    for name, content in copies.contents.items():
        (folder / COPIES / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / COPIES / name).write_bytes(content)
    facts = {"environment": dict(environment()), "copies": copies.named}
    write_json(folder / PROVENANCE, {"format": FORMAT, **facts})


def read_provenance(folder: Path) -> tuple[dict[str, str], Copies]:
    """Both are empty for a folder from before format 5."""
    if not (folder / PROVENANCE).exists():
        return {}, Copies({}, {})
    facts = read_json(folder / PROVENANCE)
    with within(folder / PROVENANCE), decoding("record of versions"):
        # Python leaves its caches there when a copy is used.
        files = [each for each in (folder / COPIES).rglob("*") if each.suffix != ".pyc"]
        home = folder / COPIES
        contents = {f.relative_to(home).as_posix(): f.read_bytes() for f in files if f.is_file()}
        named = {name: copy for name, copy in facts["copies"].items() if copy in contents}
        return dict(facts["environment"]), Copies(contents, named)


def paths_of(copies: Copies, folder: Path) -> dict[str, Path]:
    return {name: folder / COPIES / copy for name, copy in copies.named.items()}


def what_differs(then: Mapping[str, str], kept: Copies, used: Copies) -> str:
    """Of the things that a run's bits depend on, in a sentence. It is empty if none does."""
    theirs = {(PurePosixPath(name).name, content) for name, content in kept.contents.items()}
    causes = [
        f"{file} is not the file that it had"
        for name, content in used.contents.items()
        if (file := PurePosixPath(name).name, content) not in theirs
    ] + [
        f"{_WORDS[key]} was {then.get(key, 'not recorded')} and is {now} now"
        for key, now in environment().items()
        if then.get(key) != now
    ]
    return f"What differs from the run: {'; '.join(causes)}" if causes else ""
