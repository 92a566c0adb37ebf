from .agents.methods.table import Method as Method
from .engines.replay import replay as replay
from .engines.run import resume as resume
from .engines.run import run as run
from .optimum.reference import reference as reference
from .optimum.region import region as region
from .reports.page import report as report
from .result.run_result import Interrupted as Interrupted
from .result.run_result import Result as Result
from .scenarios.errors import InputError as InputError
from .scenarios.errors import RunFailed as RunFailed
from .scenarios.loading import load as load
from .scenarios.problem import Problem as Problem
from .stability_analysis.analysis import stability as stability
from .storage.run_folder import read_run as read_run
from .sweeps.rerun import rerun as rerun
from .sweeps.sweep import sweep as sweep

__version__: str
