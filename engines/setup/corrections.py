"""Which runs of an earlier release take another course today, since a fault has been mended."""

from .plan import Plan


def corrected_since(format: int, plan: Plan) -> bool:
    return (format < 2 and _since_format_1(plan)) or (format < 3 and _since_format_2(plan))


def _since_format_2(plan: Plan) -> bool:
    """A loose bound hid gains in the gap, and some targets were given up or swung for no reason."""
    return any(setup.role.loose or setup.role.target for setup in plan.setups)


def _since_format_1(plan: Plan) -> bool:
    roles = [setup.role for setup in plan.setups]
    return (
        any(len(stages) > 1 for stages in plan.links.values())  # a queue served out of order
        or any(role.talk.reports and not role.quoted for role in roles)  # unused quotes were sent
        or bool(plan.problem.target_bps.any() or plan.problem.max_bits.any())
        # A schedule of a user's own may read the ages, in which absent lines counted.
        or (any(role.presence for role in roles) and any(c.own for c in plan.plugins.schedules))
    )
