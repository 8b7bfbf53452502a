"""Markov and Nakamura: phones and isolated words under four scores."""

from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

import numpy as np

from digitasr.formats.trials import Columns, Group, together
from digitasr.report.document import Block, Heading, Table
from digitasr.report.records import (
    Record,
    eer_rates,
    eer_records,
    error_gain_record,
    rate_gain_record,
    share_record,
    summed_by_speaker,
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
    ("markov_3", "eer_same_words"): "",
}
_READINGS = {"score": "eer", "quotient": "eer_quotient", "same_score": "eer_same_words"}


def records(results: Results) -> Iterator[Record]:
    for (task, score, name), trials in results.trials("markov").items():
        speakers = trials["speaker"]
        if task == "segments":
            yield from _segment_records(score, name, trials)
        elif task == "words":
            yield share_record("markov_3", score, name, "wer", speakers, ~trials["right"])
            for column in (each for each in _READINGS if each in trials):
                chooser = BASELINE if column == "same_score" else score
                right = results.trials("markov")[Group(task, chooser, name)]["right"]
                found = eer_records("markov_3", score, name, trials[column], right, speakers)
                yield from (each | {"measure": _READINGS[column]} for each in found)
        else:
            counts = trials["phones"] - trials["errors"], trials["phones"]
            yield share_record("markov_1", score, name, task, speakers, *counts)
    for name in results.sets:
        for gains in gains_on(results, name, [name]):
            yield from gains


def gains_on(results: Results, name: str, sets: Sequence[str]) -> list[list[Record]]:
    """The gains of the transformations: in the errors of all three tasks of table 1, in table 2, in
    the word errors of table 3, and in its EER under both readings of equation 9."""
    segments, words, *recognised = (
        together(results.trials("markov"), task, sets)
        for task in ("segments", "words", "recognition", "bigram")
    )
    phone_errors = {
        score: summed_by_speaker(each, ~_is_classified(each))
        + sum(summed_by_speaker(task[score], task[score]["errors"]) for task in recognised)
        for score, each in segments.items()
    }
    word_errors = {score: summed_by_speaker(each, ~each["right"]) for score, each in words.items()}
    verified = {score: _as_verification(each) for score, each in segments.items()}
    quotients = {
        s: {**each, "score": each["quotient"]} for s, each in words.items() if "quotient" in each
    }
    return [
        _error_gains("markov_1", name, phone_errors, segments),
        _eer_gains("markov_2", name, "eer_gain", verified),
        _error_gains("markov_3", name, word_errors, words),
        _eer_gains("markov_3", name, "eer_gain", words),
        _eer_gains("markov_3", name, "eer_quotient_gain", quotients),
    ]


def _error_gains(
    table: str, name: str, errors: Mapping[str, np.ndarray], trials: Mapping[str, Columns]
) -> list[Record]:
    return [
        error_gain_record(
            table, score, name, BASELINE, errors[BASELINE], own, len(trials[score]["speaker"])
        )
        for score, own in errors.items()
        if score != BASELINE
    ]


def _eer_gains(table: str, name: str, measure: str, trials: Mapping[str, Columns]) -> list[Record]:
    rates = eer_rates(trials)
    others = [rate for score, rate in rates.items() if BASELINE in rates and score != BASELINE]
    return [rate_gain_record(table, name, measure, rates[BASELINE], rate) for rate in others]


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    for table, title in TITLES.items():
        rows: list[Sequence[object]] = []
        for (of, measure), published in PUBLISHED.items():
            if of == table and (own := select(records, table=table, measure=measure)):
                laid_out = pivot(own, ("measure", "set"), "system", columns=get_args(ScoreName))
                rows += [
                    *laid_out.rows,
                    *[[measure, "paper", *published.split()]] * bool(published),
                ]
        if rows:
            yield Heading(f"Table {table[-1]}: {title}")
            yield Table(laid_out.header, rows, 2, table)
            if gains := [each for each in select(records, table=table) if "against" in each]:
                yield "By how much the EER (`eer_gain`) and any errors (`gain`) are lower:"
                yield pivot(gains, ("measure", "system"), digits=1, name=f"{table}_gains")
            if select(records, table=table, measure="eer_quotient"):
                yield (
                    "`eer` takes equation 9 as the difference of the log scores, and "
                    "`eer_quotient` as their quotient. In `eer_same_words`, each score verifies "
                    "the words that the plain likelihoods recognised."
                )
            reference = results.source_of("markov", "model.json")
            if all((results.folds[0].data / name / "phones.ctm").exists() for name in results.sets):
                yield "Phones are marked by the corpus's own labels."
            else:
                yield f"Phones and words are marked by forced alignment, with `{reference}`."


def _is_classified(segments: Columns) -> np.ndarray:
    return segments["own"] >= segments["others"].max(axis=1, initial=-np.inf)


def _segment_records(score: str, name: str, trials: Columns) -> Iterator[Record]:
    yield share_record(
        "markov_1", score, name, "accuracy", trials["speaker"], _is_classified(trials)
    )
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
