"""A problem on fewer tones, each of which stands for its neighbours too."""

from .crosstalk import Crosstalk, Dense, Factored
from .errors import InputError
from .problem import Problem


def with_tone_step(problem: Problem, step: int) -> Problem:
    """The kept tones lie in the middle of those that they stand for, or rates would be too high."""
    if step > problem.tones:
        raise InputError(f"tone_step: {step} is more than the {problem.tones} tones")
    kept = slice((problem.tones - 1) % step // 2, None, step)
    return on_some_tones(problem, kept, problem.tones / len(problem.tone_index[kept]))


def on_some_tones(problem: Problem, kept: slice, width: float) -> Problem:
    """Each carries the power and the symbols of `width` tones, at its own SNR."""
    coupling: Crosstalk = problem.coupling
    if isinstance(coupling, Dense):
        coupling = Dense(coupling.matrix[..., kept])
    else:
        coupling = Factored(coupling.pair, coupling.into[..., kept], coupling.out_of[..., kept])
    spectra = {key: getattr(problem, key) for key in ("noise", "mask", "back_off")}
    return problem.replace(
        **{key: width * each[:, kept] for key, each in spectra.items() if each is not None},
        crosstalk=coupling,
        tone_index=problem.tone_index[kept],
        tone_width=width * problem.tone_width,
        symbol_rate=width * problem.symbol_rate,
        described_as=problem.described_as,
    )
