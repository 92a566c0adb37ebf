"""Which runs of an earlier release take another course today, since a fault has been mended."""

from .plan import Plan


def corrected_since(format: int, plan: Plan) -> bool:
    return any(corrected(plan) for corrected in _SINCE[format - 1 :])


def _since_format_1(plan: Plan) -> bool:
    roles = [setup.role for setup in plan.setups]
    return (
        any(len(stages) > 1 for stages in plan.links.values())  # a queue served out of order
        or any(r.message_rules.reports and not r.quoted for r in roles)  # unused quotes were sent
        # A schedule of a user's own may read the ages, in which absent lines counted.
        or (any(role.presence for role in roles) and any(c.own for c in plan.plugins.schedules))
    )


def _since_format_2(plan: Plan) -> bool:
    """A loose bound hid gains in the gap."""
    return any(setup.role.loose for setup in plan.setups)


def _since_format_3(plan: Plan) -> bool:
    """Caps and targets were not part of one smooth objective."""
    return bool(plan.problem.target_bps.any() or plan.problem.max_bits.any())


def _since_format_4(plan: Plan) -> bool:
    """A join came after a leave of the same time, and targets that could be met were missed."""
    return bool(plan.problem.target_bps.any()) or any(
        list(each.role.presence) != sorted(each.role.presence) for each in plan.setups
    )


_SINCE = (_since_format_1, _since_format_2, _since_format_3, _since_format_4)
