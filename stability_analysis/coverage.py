"""What has no stability to speak of, and what the linear equations cover. All else is perturbed."""

from ..agents.methods.table import METHODS
from ..agents.steps import Damping, Full, Guarded
from ..messaging.triggers import Every
from ..planning.free_memory import check_room
from ..planning.plan import Plan
from ..planning.settings import PLACEMENT, Settings
from ..scenarios.errors import InputError
from ..scenarios.problem import Problem

_LONGEST_DELAY = 10_000  # rounds
# Any other setting must have its default. Plug-ins that read the run's state show when they do.
_LINEAR = (
    "method", "step", "trigger", "codec", "objective",  # as far as `is_linear` says
    "schedule", "start", "warm", "inner", "delay", "loss", "link", "quoting", "max_age", "seed",
    "tol", "max_rounds", "gap_every", *PLACEMENT,
)  # fmt: skip


def check_size(problem: Problem, delay: float) -> None:
    """The work grows with the delay, and so do the messages in flight."""
    if delay > _LONGEST_DELAY:
        raise InputError(
            f"delay: {delay:g} rounds are more than stability's limit of {_LONGEST_DELAY}"
        )
    check_room(problem, "stability", in_flight=2 * max(delay, 0))


def check_answerable(plan: Plan) -> None:
    settings = plan.settings
    for asked, what in (
        (
            plan.problem.target_bps.any(),
            "targets: give those lines a run's final weights in their place",
        ),
        (
            any(setup.role.needs_level for setup in plan.setups),
            "max-min: give the lines a run's final weights instead, or use fair with a high alpha",
        ),
        (
            settings.auction,
            "the auction: leave out --auction, and give its run's folder as --start",
        ),
        (settings.whole_bits, "whole bits: leave out --whole-bits"),
        (
            settings.events,
            "lines that join or leave, or weights that change: list only the lines that stay, with "
            "their last weights and no --events",
        ),
        (settings.measurement_noise_db, "noisy measurements: use --measurement-noise-db 0"),
        (
            settings.free,
            "a free run, which has no schedule to follow: use --schedule poisson, or --schedule "
            "synchronous --delay 1 for its worst case",
        ),
    ):
        if asked:
            raise InputError(f"stability does not cover {what}")


def is_linear(plan: Plan) -> bool:
    deciding = [setup for setup in plan.setups if not setup.role.passive]
    others = {key: value for key, value in plan.settings if key not in _LINEAR}
    return (
        all(value == Settings.model_fields[key].default for key, value in others.items())
        and plan.objective.plain
        and not (plan.problem.max_bits.any() or plan.plugins.rules or plan.plugins.coded)
        and all(method == METHODS["iasb1"] for each in deciding for method, _ in each.role.bands)
        and all(type(step) in (Guarded, Full, Damping) for each in deciding for step in each.steps)
        and all(type(trigger) is Every for each in plan.setups for trigger in each.triggers)
    )
