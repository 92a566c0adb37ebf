"""Results for other tools: CSV for spreadsheets, and a MATLAB file."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..result.run_result import Result
from ..result.solution import problem_at_end
from ..scenarios.baselines import BACK_OFF, FLAT, baseline_rates
from ..scenarios.crosstalk import Floats
from ..scenarios.files.spreadsheet import write_csv
from ..scenarios.limits import FORMAT


def write_rates(path: Path, result: Result) -> None:
    problem = problem_at_end(result)
    known = problem.length_m > 0
    baselines = baseline_rates(problem, result.present)
    with np.errstate(divide="ignore"):
        columns = {
            "length_m": np.where(known, problem.length_m, np.nan),
            "start_m": np.where(known, problem.start_m, np.nan),
            "rate_mbps": result.rates_bps / 1e6,
            "flat_rate_mbps": baselines[FLAT] / 1e6,
            "target_mbps": np.where(problem.target_bps > 0, problem.target_bps / 1e6, np.nan),
            "power_dbm": 10 * np.log10(result.power.sum(axis=1)),
            "weight": problem.weight,
        }
    if BACK_OFF in baselines:
        columns["back_off_rate_mbps"] = baselines[BACK_OFF] / 1e6
    rows = _cells(np.transpose(list(columns.values())))
    header = ["line", "name", *columns]
    table = [[line + 1, problem.names[line], *row] for line, row in enumerate(rows)]
    if any(problem.vector_group):
        header.append("vector_group")
        table = [[*row, group] for row, group in zip(table, problem.vector_group, strict=True)]
    write_csv(path, header, table, not "".join(problem.names + problem.vector_group).isascii())


def write_spectra(path: Path, result: Result) -> None:
    """A row for each tone. A line's spectrum is empty where the tone is off."""
    problem = result.problem
    header = [
        f"line_{n}_{unit}" for n in range(1, problem.lines + 1) for unit in ("dbm_hz", "bits")
    ]
    values = np.stack([result.psd_dbm_hz, result.bits], axis=1).reshape(-1, problem.tones).T
    tones, frequencies = problem.tone_index.tolist(), problem.frequency_hz.tolist()
    rows = zip(tones, frequencies, _cells(values.round(6)), strict=True)
    write_csv(path, ["tone", "frequency_hz", *header], ([tone, hz, *row] for tone, hz, row in rows))


def _cells(table: Floats) -> Iterator[list[float | None]]:
    return ([value if math.isfinite(value) else None for value in row.tolist()] for row in table)


def write_matlab(path: Path, result: Result) -> None:
    import scipy.io

    problem = result.problem
    variables = {
        "format_version": FORMAT,
        "power_mw": result.power,
        "status": result.status,
        "rates_bps": result.rates_bps,
        "weighted_rate_bps": result.weighted_rate_bps,
        "objective_value": result.objective_value,
        "psd_dbm_hz": result.psd_dbm_hz,
        "bits": result.bits,
        "frequency_hz": problem.frequency_hz,
        "names": np.array(problem.names, dtype=object),
    }
    scipy.io.savemat(path, variables, appendmat=False, oned_as="column")
