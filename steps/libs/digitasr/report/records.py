"""The records of results.json: one figure each, in percent, with its counts and interval."""

from typing import Any

from digitasr.evaluation.errors import Scored, percent
from digitasr.evaluation.intervals import Interval, gain_interval, rate_interval

RESULTS_VERSION = 1
Record = dict[str, Any]

# Each measure as a count of `Counts` over another.
MEASURES = {
    "correct": ("correct", "words"),
    "substitutions": ("substitutions", "words"),
    "deletions": ("deletions", "words"),
    "insertions": ("insertions", "words"),
    "wer": ("errors", "words"),
    "ser": ("wrong_sentences", "sentences"),
}


def record(table: str, system: str, name: str, measure: str, value: float, **more: Any) -> Record:
    place = {"table": table, "system": system, "set": name, "measure": measure}
    return {**place, "value": round(value, 4), **more, "version": RESULTS_VERSION}


def interval_fields(interval: Interval | None) -> dict[str, float]:
    return {"low": round(interval[0], 4), "high": round(interval[1], 4)} if interval else {}


def rate_record(table: str, system: str, name: str, measure: str, scored: Scored) -> Record:
    part, whole = map(scored.column, MEASURES[measure])
    counts = {"count": int(part.sum()), "total": int(whole.sum())}
    if measure == "wer":
        kinds = ("errors", "words", "insertions", "deletions", "substitutions")
        counts |= {kind: getattr(scored.total, kind) for kind in kinds}
    value = percent(counts["count"], counts["total"])
    interval = interval_fields(rate_interval(part, whole))
    return record(table, system, name, measure, value, **counts, **interval)


def gain_record(
    table: str, system: str, name: str, against: str, before: Scored, after: Scored
) -> Record:
    """The share of the word errors of `against` that `system` cuts, with the paired interval."""
    old, new = before.total.errors, after.total.errors
    interval = interval_fields(gain_interval(before.column("errors"), after.column("errors")))
    value = percent(old - new, old)
    return record(
        table, system, name, "gain", value, against=against, count=old - new, total=old, **interval
    )
