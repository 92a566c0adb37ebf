"""Distributed dynamic spectrum management on a DSL binder, simulated line by line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .engines.display import display as _display
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .agents.methods.table import Method
    from .engines.replay import replay
    from .engines.result import Interrupted, Result, RunFailed
    from .engines.run import resume, run
    from .engines.storage.run_folder import read_run
    from .scenarios.errors import InputError
    from .scenarios.loading import load
    from .scenarios.problem import Problem
    from .studies.region import region
    from .studies.reports.page import report
    from .studies.solvers.reference import reference
    from .studies.stability.analysis import stability
    from .studies.sweeps.rerun import rerun
    from .studies.sweeps.sweep import sweep

# Names are imported on first use, so that a line's actor never loads what it does not need.
_HOMES = {
    "InputError": "scenarios.errors",
    "Interrupted": "engines.result",
    "Method": "agents.methods",
    "Problem": "scenarios.problem",
    "Result": "engines.result",
    "RunFailed": "engines.result",
    "load": "scenarios.loading",
    "read_run": "engines.storage.run_folder",
    "reference": "studies.solvers.reference",
    "region": "studies.region",
    "replay": "engines.replay",
    "report": "studies.reports.page",
    "rerun": "studies.sweeps.rerun",
    "resume": "engines.run",
    "run": "engines.run",
    "stability": "studies.stability.analysis",
    "sweep": "studies.sweeps.sweep",
}

__all__ = [
    "InputError",
    "Interrupted",
    "Method",
    "Problem",
    "Result",
    "RunFailed",
    "load",
    "read_run",
    "reference",
    "region",
    "replay",
    "report",
    "rerun",
    "resume",
    "run",
    "stability",
    "sweep",
]


def _drawing() -> Any:
    from .studies.reports import display

    return display


_display.load = _drawing


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
