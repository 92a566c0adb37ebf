"""A sweep's files of formats 1 to 5, as today's."""

import re
from typing import Any

from ..scenarios.units import WEIGHTED_RATE
from .binders import binder_name
from .study_keys import DRAWS

_OWN_SEEDS = 6  # the first format in which each binder has its own


def index_from(old: dict[str, Any]) -> dict[str, Any]:
    if old["format"] >= _OWN_SEEDS:
        return old
    lacking = {"given_bps": {}, "best": False, "own": False, "baseline": {}, "variants": {}}
    lacking |= {"reading": {}, "identities": {}, "runs": {}, "refused": []}
    lacking |= {"parameters": {}, "own_measures": {}, "templates": {}}
    index: dict[str, Any] = lacking | old | {"shared_seeds": True}
    index["measures"] = ["share" if n == "final_share" else n for n in old.get("measures", ())]
    for cell in index["cells"]:
        drawn = {key: value for key, value in cell["point"].items() if key in DRAWS}
        cell.setdefault("reference", binder_name(cell["scenario"], drawn))
        cell["run_seed"], cell["moments"] = cell["seed"], {}
    for run in index["runs"].values():
        run["settings"].setdefault("max_rounds", 2000)  # the default then
    return index


def outcome_from(old: dict[str, Any]) -> dict[str, Any]:
    if old["format"] >= _OWN_SEEDS:
        return old
    made_by = {"environment": old.get("environment", {"dsmsim": old.get("version")})}
    if "curves" not in old:
        return {"status": "failed", "error": old["error"], "curves": {}} | made_by
    curves, plain = old["curves"], old.get("objective_name", WEIGHTED_RATE) == WEIGHTED_RATE
    rates = curves["weighted_rate_bps"]
    # Format 1 did not keep when targets were met, but its advice tells if they were at the end.
    missed = old["format"] == 1 and re.search("Targets not met|Below target", old.get("advice", ""))
    curves = {
        "gap": [None] * len(rates),
        "targets_met": [not missed] * len(rates),
        "score": rates,
        **{key: [None] * len(rates) for key in ("moment_score", "quote_age")},
    } | curves
    curves["rate_bps"] = curves.get("carried_bps", rates)
    curves["after_events"] = curves.get("final_binder", [True] * len(rates))
    value, score = old.get("objective_value", old.get("weighted_rate_bps")), curves["score"][-1]
    return old | {
        **made_by,
        "score": score,
        "rate_bps": rates[-1] if plain else old["weighted_rate_bps"],
        "targets_met": curves["targets_met"][-1] and old["status"] != "targets_unmet",
        "objective_value": value,
        "bound_score": old.get("bound") if plain or score == value else None,
        "diagnosis": (old.get("diagnosis") or {}).get("kind"),
        "curves": curves,
    }
