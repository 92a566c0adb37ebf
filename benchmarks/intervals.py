"""How often a sweep's 95% interval covers the median of the population, through real sweeps.

Each study has its own few binders and its own seed. They run on random clocks, with lost messages
and changing demand. The truth is the median over the binders of all studies together.
"""

import numpy as np
from optima import over

import dsmsim

MEASURE = "mean_rate(5, 25)"
SETTINGS = {"loss": 0.2, "events": "demand(10, 3, 0, 25)", "max_rounds": 25}


def study(number):
    """The interval of a ratio, and of a median. Each comes with the values behind it."""
    draws = range(12 * number, 12 * number + 6 + number % 7)
    sweep = dsmsim.sweep(
        "random",
        grid={"draw": draws},
        variants={"Turns": {"schedule": "turns"}, "Poisson": {}},
        seeds=[number],
        settings=SETTINGS,
        measures=[MEASURE],
        reference="own",
        workers=1,
        profile="adsl-ds",
        lines=2,
        tone_step=32,
    )
    turns, poisson = np.reshape([row[MEASURE] for row in sweep.rows], (-1, 2)).T
    ratio, median = (
        [row for row in rows if row["measure"] == MEASURE][-1]
        for rows in (sweep.comparison, sweep.pooled)
    )
    return (ratio["low"], ratio["high"], poisson / turns), (median["low"], median["high"], poisson)


def covered(studies, which=0):
    found = [each[which] for each in studies]
    truth = np.median(np.concatenate([values for _, _, values in found]))
    return sum(low <= truth <= high for low, high, _ in found)


if __name__ == "__main__":
    studies = over(study, 400)
    for which, name in enumerate(("a ratio", "a median")):
        print(
            f"The interval of {name} covers the truth in {covered(studies, which)} of 400 studies"
        )
