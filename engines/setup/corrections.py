"""Which runs of dsmsim 0.1 take another course today, since a fault in it has been mended."""

from .plan import Plan


def corrected_since_format_1(plan: Plan) -> bool:
    roles = [setup.role for setup in plan.setups]
    return (
        any(len(stages) > 1 for stages in plan.links.values())  # a queue served out of order
        or any(role.talk.reports and not role.quoted for role in roles)  # unused quotes were sent
        or bool(plan.problem.target_bps.any() or plan.problem.max_bits.any())
        # A schedule of a user's own may read the ages, in which absent lines counted.
        or (any(role.presence for role in roles) and any(c.own for c in plan.plugins.schedules))
    )
