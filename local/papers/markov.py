"""Markov and Nakamura: phones and isolated words under four scores."""

from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

import numpy as np

from digitasr.formats.trials import Columns, together
from digitasr.report.document import Block, Heading, Table
from digitasr.report.records import (
    Record,
    eer_rates,
    eer_records,
    error_gain_record,
    rate_gain_record,
    share_record,
)
from digitasr.report.tables import pivot, select
from digitasr.verification.transformations import ScoreName
from papers.results import Results

BASELINE = "likelihood"
TITLES = {
    "markov_1": "phones classified, and recognised without and with a phone bigram",
    "markov_2": "phone verification",
    "markov_3": "isolated words, and utterance verification by equation 9",
}
PUBLISHED = {
    ("markov_1", "accuracy"): "66.76 66.82 66.84 65.94",
    ("markov_1", "recognition"): "50.89 51.48 51.57 50.60",
    ("markov_1", "bigram"): "61.96 62.27 62.57 61.82",
    ("markov_2", "eer"): "41.3 28.9 28.7 28.5",
    ("markov_3", "wer"): "6.90 6.80 6.72 6.60",
    ("markov_3", "eer"): "30.33 27.23 27.10 24.24",
    ("markov_3", "eer_quotient"): "30.33 27.23 27.10 24.24",
}


def records(results: Results) -> Iterator[Record]:
    for (task, score, name), trials in results.trials("markov").items():
        speakers = trials["speaker"]
        if task == "segments":
            yield from _segment_records(score, name, trials)
        elif task == "words":
            yield share_record("markov_3", score, name, "wer", speakers, ~trials["right"])
            yield from eer_records(
                "markov_3", score, name, trials["score"], trials["right"], speakers
            )
            if "quotient" in trials:  # Version 0.1 did not keep it.
                found = eer_records(
                    "markov_3", score, name, trials["quotient"], trials["right"], speakers
                )
                yield from (each | {"measure": "eer_quotient"} for each in found)
        else:
            counts = trials["phones"] - trials["errors"], trials["phones"]
            yield share_record("markov_1", score, name, task, speakers, *counts)
    for name in results.sets:
        yield from phone_gains(results, "markov_2", name, [name])
        yield from word_gains(results, "markov_3", name, [name])


def phone_gains(results: Results, table: str, name: str, sets: Sequence[str]) -> Iterator[Record]:
    """The gain of each transformation in the EER of phone verification."""
    trials = together(results.trials("markov"), "segments", sets)
    yield from _eer_gains(
        table, name, {score: _as_verification(each) for score, each in trials.items()}
    )


def word_gains(results: Results, table: str, name: str, sets: Sequence[str]) -> Iterator[Record]:
    """The gain of each transformation in utterance verification, and in word errors."""
    trials = together(results.trials("markov"), "words", sets)
    yield from _eer_gains(table, name, trials)
    names = np.unique(trials[BASELINE]["speaker"]) if BASELINE in trials else np.empty(0)
    errors = {
        score: np.bincount(np.searchsorted(names, each["speaker"]), ~each["right"], len(names))
        for score, each in trials.items()
    }
    for score in (each for each in errors if each != BASELINE):
        yield error_gain_record(table, score, name, BASELINE, errors[BASELINE], errors[score])


def _eer_gains(table: str, name: str, trials: Mapping[str, Columns]) -> Iterator[Record]:
    rates = eer_rates(trials)
    for score, rate in rates.items():
        if BASELINE in rates and score != BASELINE:
            yield rate_gain_record(table, name, "eer_gain", rates[BASELINE], rate)


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    for table, title in TITLES.items():
        rows: list[Sequence[object]] = []
        for (of, measure), published in PUBLISHED.items():
            if of == table and (own := select(records, table=table, measure=measure)):
                laid_out = pivot(own, ("measure", "set"), "system", columns=get_args(ScoreName))
                rows += [*laid_out.rows, [measure, "paper", *published.split()]]
        if rows:
            yield Heading(f"Table {table[-1]}: {title}")
            yield Table(laid_out.header, rows, labels=2)
            if gains := [each for each in select(records, table=table) if "against" in each]:
                yield "By how much the EER (`eer_gain`) and any word errors (`gain`) are lower:"
                yield pivot(gains, ("measure", "system"), digits=1)
            if select(records, table=table, measure="eer_quotient"):
                yield (
                    "`eer` takes equation 9 as a likelihood ratio, and `eer_quotient` as a "
                    "quotient of summed log scores."
                )
            reference = results.source_of("markov", "model.json")
            if all((results.folds[0].data / name / "phones.ctm").exists() for name in results.sets):
                yield "Phones are marked by the corpus's own labels."
            else:
                yield f"Phones and words are marked by forced alignment, with `{reference}`."


def _segment_records(score: str, name: str, trials: Columns) -> Iterator[Record]:
    is_best = trials["own"] >= trials["others"].max(axis=1, initial=-np.inf)
    yield share_record("markov_1", score, name, "accuracy", trials["speaker"], is_best)
    each = _as_verification(trials)
    yield from eer_records("markov_2", score, name, each["score"], each["right"], each["speaker"])


def _as_verification(segments: Columns) -> Columns:
    """Each segment is one trial of its own phone, and one of every other."""
    scores = np.column_stack([segments["own"], segments["others"]])
    speakers = np.unique(segments["speaker"], return_inverse=True)[1].repeat(scores.shape[1])
    return {
        "score": scores.ravel(),
        "right": np.arange(scores.size) % scores.shape[1] == 0,
        "speaker": speakers,
    }
