"""Markov and Nakamura: phones and isolated words under four scores."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from digitasr.formats.trials import Columns
from digitasr.report.document import Block, Heading, Table
from digitasr.report.records import Record, eer_records, share_record
from digitasr.report.tables import pivot, select
from digitasr.verification.transformations import ScoreName
from papers.results import Results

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
}


def records(results: Results) -> Iterator[Record]:
    for (task, score, name), trials in results.trials(
        lambda fold: fold.transformation_trials
    ).items():
        speakers = trials["speaker"]
        if task == "segments":
            yield from _segment_records(score, name, trials)
        elif task == "words":
            yield share_record("markov_3", score, name, "wer", speakers, ~trials["right"])
            yield from eer_records(
                "markov_3", score, name, trials["score"], trials["right"], speakers
            )
        else:
            counts = trials["phones"] - trials["errors"], trials["phones"]
            yield share_record("markov_1", score, name, task, speakers, *counts)


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    for table, title in TITLES.items():
        rows: list[Sequence[object]] = []
        for (of, measure), published in PUBLISHED.items():
            if of == table and (own := select(records, table=table, measure=measure)):
                laid_out = pivot(own, ("measure", "set"), "system", columns=get_args(ScoreName))
                rows += [*laid_out.rows, [measure, "paper", *published.split()]]
        if rows:
            yield Heading(f"Markov and Nakamura, table {table[-1]}: {title}")
            yield Table(laid_out.header, rows, labels=2)
            reference = results.whole.config.markov.reference
            if all(results.folds[0].corpus.find(f"{name}/phones.ctm") for name in results.sets):
                yield "Phones are marked by the corpus's own labels."
            else:
                yield f"Phones and words are marked by forced alignment, with `{reference}`."


def _segment_records(score: str, name: str, trials: Columns) -> Iterator[Record]:
    """Each segment is one trial of its own phone, and one of every other."""
    scores, speakers = np.column_stack([trials["own"], trials["others"]]), trials["speaker"]
    yield share_record("markov_1", score, name, "accuracy", speakers, scores.argmax(axis=1) == 0)
    right = np.arange(scores.size) % scores.shape[1] == 0
    everyone = np.unique(speakers, return_inverse=True)[1].repeat(scores.shape[1])
    yield from eer_records("markov_2", score, name, scores.ravel(), right, everyone)
