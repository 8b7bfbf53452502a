"""The verdict on a gain that a paper published, from our paired interval of it."""

import math
from typing import NamedTuple

from digitasr.evaluation.intervals import Interval

VERDICTS = ("reproduced", "smaller", "too little data", "not found", "contradicted")
REPRODUCED, SMALLER, TOO_LITTLE, NOT_FOUND, CONTRADICTED = VERDICTS
NEGLIGIBLE = 5  # Percent more errors, where the claim is that nothing is lost.
_FEWEST_SPEAKERS, _FEWEST_ERRORS = 10, 30
RULE = (
    "Where our paired 95% interval lies above zero, a gain is reproduced if it reaches the paper's "
    "least, and else smaller. Where it holds zero, there is too little data if it reaches the "
    "paper's least, and else the gain is not found. Below zero, it is contradicted. That nothing "
    f"is lost is reproduced if {NEGLIGIBLE}% more errors are ruled out. Under {_FEWEST_SPEAKERS} "
    f"test speakers or {_FEWEST_ERRORS} errors are too little data."
)


class Basis(NamedTuple):
    """What a gain was measured on."""

    speakers: int
    errors: int  # Of the baseline.
    trials: int  # Words, or phones.


def verdict(interval: Interval | None, basis: Basis, least: float) -> str:
    """`least` is the least gain that the paper published, or 0 if it claims no loss."""
    if not interval or basis.speakers < _FEWEST_SPEAKERS or basis.errors < _FEWEST_ERRORS:
        return TOO_LITTLE
    low, high = interval
    if low > (0 if least else -NEGLIGIBLE):
        return REPRODUCED if high >= least or not least else SMALLER
    if high < 0:
        return CONTRADICTED
    return TOO_LITTLE if high >= least else NOT_FOUND


def trials_to_decide(interval: Interval | None, basis: Basis, least: float) -> int:
    """About how many trials would give an interval too narrow to hold both no gain and the paper's.

    An interval narrows with the root of their number, if they come from as many more speakers.
    """
    width = interval[1] - interval[0] if interval else 0
    factor = max(
        (width / (least or NEGLIGIBLE)) ** 2,
        _FEWEST_SPEAKERS / basis.speakers,
        _FEWEST_ERRORS / max(basis.errors, 1),
    )
    needed = max(factor * basis.trials, 1)
    unit = 10 ** max(int(math.log10(needed)) - 1, 0)
    return unit * math.ceil(needed / unit)
