"""What the linear analysis covers: IASB1 with masks and budgets. All else is refused here."""

from ...agents.methods.table import METHODS
from ...agents.steps import Damping, Full, Guarded
from ...engines.setup.plan import Plan
from ...messaging.codecs import Float64
from ...messaging.triggers import Every
from ...scenarios.errors import InputError


def check_covered(plan: Plan) -> None:
    problem, settings, setups = plan.problem, plan.settings, plan.setups
    methods = {
        method for setup in setups if not setup.role.passive for method, _ in setup.role.bands
    }
    steps = [step for setup in setups for step in setup.steps]
    triggers = [trigger for setup in setups for trigger in setup.triggers]
    for uncovered, what, way in (
        (problem.max_bits.any(), "a cap on bits", "add --max-bits 0"),
        (
            problem.target_bps.any(),
            "targets",
            "give those lines a run's final weights in their place",
        ),
        (
            settings.auction,
            "the auction",
            "leave out --auction, and give its run's folder as --start",
        ),
        (plan.direct, "lines with no coordinator", "leave out --neighbours"),
        (settings.whole_bits, "whole bits", "leave out --whole-bits"),
        (methods - {METHODS["iasb1"]} or plan.plugins.rules, "other methods", "use --method iasb1"),
        (
            settings.events,
            "lines that join or leave",
            "list only those that stay, with no --events",
        ),
        (settings.measurement_noise_db, "noisy measurements", "use --measurement-noise-db 0"),
        (
            settings.free,
            "a free run, which has no schedule to follow",
            "use --schedule poisson, or --schedule synchronous --delay 1 for its worst case",
        ),
        (
            not all(isinstance(step, Guarded | Full | Damping) for step in steps),
            "this step rule",
            "use --step guarded, full or damping",
        ),
        (
            not all(isinstance(trigger, Every) for trigger in triggers),
            "triggers that may read the run's state",
            "use --trigger always or every(n)",
        ),
        (
            not all(isinstance(choice.plugin, Float64) for choice in plan.plugins.codecs),
            "codecs, which round a small disturbance away",
            "use --codec float64",
        ),
    ):
        if uncovered:
            raise InputError(
                f"stability covers IASB1 with masks and budgets, and not {what}: {way}"
            )
