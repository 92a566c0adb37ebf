"""One modem's measurements, beside what dsmsim makes of them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...engines.run import solve
from ...scenarios.cable.geometry import build
from ...scenarios.cable.layout import Layout, Line
from ...scenarios.cable.measured import fit_cable, on_tones
from ...scenarios.cable.pair import Cable
from ...scenarios.cable.profiles import load_profile
from ...scenarios.errors import within
from ...scenarios.files.modem_files import read_measurement
from .drawing import Drawing, label, legend, over_frequency

_ADSL_TONES = 511


class Inspection(NamedTuple):
    facts: dict[str, object]
    sentences: list[str]
    figure: Figure


def inspect(path: Path, profile_name: str | None, encoding: str | None) -> Inspection:
    """Without a profile, the line is taken for downstream VDSL2 17a, or ADSL2+ if it fits that."""
    profile = load_profile(profile_name or "vdsl2-17a-ds")
    with within(path):
        highest = int(profile.tones()[-1])
        found = read_measurement(path, profile.direction == "upstream", highest, encoding)
        if profile_name is None and np.isnan(found.hlog_db[_ADSL_TONES + 1 :]).all():
            return inspect(path, "adsl2plus-ds", encoding)
        fit = fit_cable(found, profile, None)
        line = Line(length_m=fit.length_m, measured=path.name)
        problem = build(Layout(line=[line]), path.stem, profile, {0: found})
    tones = problem.tone_index
    hlog, qln = on_tones(found, tones)
    measured = int((~np.isnan(found.hlog_db + found.qln_dbm_hz))[tones].sum())
    filled = int((~np.isnan(hlog)).sum()) - measured
    modelled, by_snr = float(solve(problem).rates_bps[0]), None
    if not np.isnan(snr := found.snr_db[tones]).all():
        bits = np.log2(1 + 10 ** ((snr[~np.isnan(snr)] - profile.gap_db) / 10))
        by_snr = float(profile.symbol_rate * np.minimum(bits, profile.max_bits or np.inf).sum())
    rates = {
        "is what its SNR allows": by_snr,
        "is attainable, by the modem's own word": found.attainable_bps,
        "is what Hlog and QLN allow with the profile's best spectrum, as in a run": modelled,
    }
    sentences = [
        f"Read {path.name} as {found.form}, for {profile_name or 'vdsl2-17a-ds'}.",
        f"Of its {len(tones)} tones, {measured} are measured, {filled} filled in and "
        f"{len(tones) - measured - filled} unused.",
        f"Fitted: {fit}.",
        *(f"{rate / 1e6:.2f} Mbit/s {source}." for source, rate in rates.items() if rate),
    ]
    facts = {
        "form": found.form,
        "measured_tones": measured,
        "filled_tones": filled,
        "length_m": fit.length_m,
        "awg": fit.cable,
        "fit_error_db": fit.error_db,
        "rate_bps": by_snr or modelled,
        "modelled_rate_bps": modelled,
        "attainable_bps": found.attainable_bps,
    }
    figure = Drawing(figsize=(7.5, 5), layout="constrained")
    gain, noise = figure.subplots(2, sharex=True)
    model = 10 * np.log10(Cable(fit.cable, problem.frequency_hz).gain(fit.length_m) + 1e-300)
    edges, curves = over_frequency(problem, np.array([hlog, model + 0 * hlog, qln]))
    middle = (edges[1:] + edges[:-1]) / 2
    gain.plot(middle, curves[0], label="Measured")
    gain.plot(middle, curves[1], "--", label=f"Fitted: {fit}")
    noise.plot(middle, curves[2])
    gain.set(ylabel="Hlog (dB)", title=label(path.name))
    noise.set(xlabel="Frequency (MHz)", ylabel="QLN (dBm/Hz)")
    for axes in (gain, noise):
        axes.grid(alpha=0.25)
    legend(figure, gain, below=True)
    return Inspection(facts, sentences, figure)
