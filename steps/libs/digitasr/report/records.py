"""The records of results.json: one figure each, in percent, with its counts and interval."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from digitasr.evaluation.detection import eer_draws, eer_interval, equal_error_rate
from digitasr.evaluation.errors import Scored, percent
from digitasr.evaluation.intervals import (
    Interval,
    gain_interval,
    paired_gain_interval,
    rate_interval,
)
from digitasr.formats.trials import Columns
from digitasr.report.verdicts import Basis

RESULTS_VERSION = 1
Record = dict[str, Any]  # A gain also has a `basis`, which is not stored.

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
    return {**place, "value": round(float(value), 4), **more, "version": RESULTS_VERSION}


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


def share_record(
    table: str,
    system: str,
    name: str,
    measure: str,
    speakers: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray | None = None,
) -> Record:
    """The share that `counts` make of `totals`, which are one for each trial if not given."""
    index = np.unique(speakers, return_inverse=True)[1]
    part, whole = np.bincount(index, counts), np.bincount(index, totals)
    count, total = int(part.sum()), int(whole.sum())
    more = {"count": count, "total": total, **interval_fields(rate_interval(part, whole))}
    return record(table, system, name, measure, percent(count, total), **more)


def eer_records(
    table: str, system: str, name: str, scores: np.ndarray, right: np.ndarray, speakers: np.ndarray
) -> Iterator[Record]:
    """A record of the EER, or none if the trials are all right or all wrong."""
    if right.any() and not right.all():
        counts = {"right": int(right.sum()), "wrong": int((~right).sum())}
        interval = interval_fields(eer_interval(scores, right, speakers))
        yield record(
            table, system, name, "eer", equal_error_rate(scores, right), **counts, **interval
        )


def gain_record(
    table: str, system: str, name: str, against: str, before: Scored, after: Scored
) -> Record:
    """The share of the word errors of `against` that `system` cuts, with the paired interval."""
    return error_gain_record(
        table,
        system,
        name,
        against,
        before.column("errors"),
        after.column("errors"),
        before.total.words,
    )


def error_gain_record(
    table: str,
    system: str,
    name: str,
    against: str,
    before: np.ndarray,
    after: np.ndarray,
    trials: int,
) -> Record:
    """Like `gain_record`, from each speaker's errors in so many trials in all."""
    old, cut = int(before.sum()), int(before.sum() - after.sum())
    interval = interval_fields(gain_interval(before, after))
    return record(
        table,
        system,
        name,
        "gain",
        percent(cut, old),
        against=against,
        count=cut,
        total=old,
        basis=Basis(len(before), old, trials),
        **interval,
    )


class Rate(NamedTuple):
    """An error rate of some system, and the same in each resampling of the speakers."""

    system: str
    value: float
    draws: np.ndarray
    basis: Basis


def basis_of(trials: Columns) -> Basis:
    """The errors of a verifier's trials are those that it should reject."""
    return Basis(
        len(np.unique(trials["speaker"])), int((~trials["right"]).sum()), len(trials["right"])
    )


def eer_rates(trials: Mapping[str, Columns]) -> dict[str, Rate]:
    """The EER of each system that has both kinds of trial, with the same draws of speakers."""
    usable = {k: v for k, v in trials.items() if v["right"].any() and not v["right"].all()}
    names = np.unique(
        [speaker for each in usable.values() for speaker in np.unique(each["speaker"])]
    )
    return {
        system: Rate(
            system,
            equal_error_rate(each["score"], each["right"]),
            eer_draws(each["score"], each["right"], each["speaker"], names),
            basis_of(each),
        )
        for system, each in usable.items()
    }


def summed_by_speaker(trials: Columns, counts: np.ndarray) -> np.ndarray:
    return np.bincount(np.unique(trials["speaker"], return_inverse=True)[1], counts)


def rate_gain_record(table: str, name: str, measure: str, before: Rate, after: Rate) -> Record:
    """By how much `after` is lower, in percent of `before`, with the paired interval."""
    is_varied = np.nanmin(before.draws, initial=np.inf) < np.nanmax(before.draws, initial=-np.inf)
    interval = paired_gain_interval(before.draws, after.draws) if is_varied else None
    value = 100 * (1 - after.value / before.value) if before.value else 0.0
    rates = {"before": round(before.value, 4), "after": round(after.value, 4)}
    return record(
        table,
        after.system,
        name,
        measure,
        value,
        against=before.system,
        basis=before.basis,
        **rates,
        **interval_fields(interval),
    )
