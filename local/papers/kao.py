"""Kao and Netsch (ICASSP 1997): their tables, with a row for each test set, and their figure."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.errors import Scored
from digitasr.formats.trials import read_trials
from digitasr.models.acoustic import AcousticModel
from digitasr.models.words import CENTRE, word_contexts
from digitasr.report import plots
from digitasr.report.document import Block, Heading, Table
from digitasr.report.records import (
    MEASURES,
    Record,
    error_gain_record,
    gain_record,
    rate_record,
    summed_by_speaker,
)
from digitasr.report.tables import cell, distinct, find, gains, pivot, select
from papers.results import Results


class Row(NamedTuple):
    table: str
    title: str
    against: str  # The systems that it is meant to improve on.
    published: str = ""  # The six columns, for each of the paper's corpora.


COLUMNS = ("Corr", "Sub", "Del", "Ins", "Err", "S. Err")
ORACLE = {"wer": "oracle length: Err", "ser": "oracle length: S. Err"}  # Given each true length.
CORPORA = ("Macrophone", "VAA", "field")
MORE, JUNCTIONS = "kao_more", "kao_junctions"
ROWS = {
    "word": Row(
        "kao_1",
        "whole-word models",
        "",
        "97.5 2.0 0.5 0.4 2.9 17.0, 95.0 3.6 1.4 0.3 5.3 26.5, 91.8 4.7 3.5 0.5 8.8 35.4",
    ),
    "interdigit": Row(
        "kao_2",
        "inter-digit models",
        "word",
        "98.4 1.4 0.3 0.5 2.1 11.2, 97.3 2.4 0.3 0.2 2.9 18.1, 94.4 3.4 2.2 0.3 5.9 26.1",
    ),
    "interdigit_cms": Row(
        "kao_3",
        "mean subtraction",
        "interdigit",
        "99.0 0.8 0.2 0.4 1.4 7.5, 98.4 1.5 0.1 0.1 1.6 12.0, 97.6 2.2 0.2 0.2 2.6 17.6",
    ),
    "interdigit_bias": Row(
        "kao_4",
        "affine adaptation, A = I",
        "interdigit",
        "98.9 0.9 0.2 0.3 1.4 8.1, 98.2 1.5 0.3 0.1 1.9 12.9, 95.7 2.2 2.1 0.2 4.6 19.9",
    ),
    "interdigit_diag": Row(
        "kao_5",
        "affine adaptation, A diagonal",
        "interdigit",
        "99.0 0.9 0.1 0.3 1.3 7.9, 98.5 1.3 0.3 0.1 1.7 12.9, 96.0 1.9 2.1 0.3 4.3 18.7",
    ),
    "interdigit_cms_grad": Row(
        "kao_6",
        "mean subtraction and gradient training",
        "interdigit_cms word",
        "99.3 0.6 0.1 0.3 1.0 6.5, 98.9 1.0 0.1 0.1 1.2 9.4, 98.0 1.7 0.3 0.3 2.3 15.2",
    ),
    "interdigit_diag_grad": Row(
        "kao_7",
        "diagonal adaptation and gradient training",
        "interdigit_diag word",
        "99.2 0.6 0.2 0.2 1.0 5.7, 98.5 1.0 0.5 0.1 1.6 10.0, 96.1 1.5 2.4 0.2 4.1 15.8",
    ),
    "interdigit_full": Row(MORE, "a full matrix", "interdigit_diag"),
    "interdigit_diag_split": Row(MORE, "two transforms, split by energy", "interdigit_diag"),
    "interdigit_cms_variance": Row(MORE, "a partition chosen by variance", "interdigit_cms"),
    "interdigit_cms_mix": Row(MORE, "mixtures where needed", "interdigit_cms"),
}
SIZES = ("models", "distributions", "parameters")
PUBLISHED_SIZES = [["paper, table 1", 22, 438, 438 * 16], ["paper, table 2", 418, 2612, 2612 * 16]]
_WORDS_DRAWN = 12


def records(results: Results) -> Iterator[Record]:
    for system, (table, _, against, _) in ROWS.items():
        done = {name: scored for name in results.sets if (scored := results.scored(system, name))}
        sizes = _sizes(results, system) if done else {}
        for name, scored in done.items():
            yield from (rate_record(table, system, name, m, scored) | sizes for m in MEASURES)
            if oracle := results.variant(system, name, "text_true_length"):
                yield from (
                    rate_record(table, system, name, m, oracle) | {"measure": f"oracle_{m}"} | sizes
                    for m in ORACLE
                )
        for other in against.split():
            pairs = {name: (results.scored(other, name), scored) for name, scored in done.items()}
            together = {"all": (results.all_sets(other), results.all_sets(system))}
            for name, (before, after) in (pairs | together).items():
                if before and after:
                    yield gain_record(table, system, name, other, before, after)
    yield from _by_junction(results)


def _by_junction(results: Results) -> Iterator[Record]:
    """The gain of the contexts on words that run into a neighbour, and on those between pauses."""
    for (_, _, name), words in results.trials("junctions").items():
        for system, against in (("interdigit", "word"), ("interdigit_cms", "word_cms")):
            before, after = (results.scored(each, name) for each in (against, system))
            if not (before and after):
                continue
            keys = words["utterance"].tolist()
            speakers = {"speaker": np.array([before.speakers[key] for key in keys])}
            errors = [_errors_at_words(each, Counter(keys)) for each in (before, after)]
            for kind, own in (
                ("run together", words["joined"]),
                ("between pauses", ~words["joined"]),
            ):
                old, new = (summed_by_speaker(speakers, each * own) for each in errors)
                found = error_gain_record(JUNCTIONS, system, name, against, old, new, own.sum())
                yield found | {"words": kind, "share": round(100 * float(own.mean()), 1)}


def _errors_at_words(scored: Scored, lengths: Mapping[str, int]) -> np.ndarray:
    """The errors at each reference word. An insertion counts at the word before, or the first."""
    found = []
    for key, length in lengths.items():
        pairs = align_words(scored.references[key], scored.hypotheses[key])
        places = np.cumsum([said is not None for said, _ in pairs], dtype=int) - 1
        wrong = [said != heard for said, heard in pairs]
        found.append(np.bincount(places.clip(0, length - 1), wrong, length))
    return np.concatenate(found)


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    ours = [record for record in records if record["table"].startswith("kao_")]
    yield from _figure_1(results)
    for system, (table, title, _, published) in ROWS.items():
        if published and (own := select(ours, system=system, measure="wer")):
            rows = [[r["set"], *_columns(ours, r)] for r in own]
            figures = (row.split() for row in published.split(","))
            rows += [[f"paper, {c}", *row, "", ""] for c, row in zip(CORPORA, figures, strict=True)]
            yield Heading(f"Table {table[-1]}: {title}, `{system}`")
            yield Table(["set", *COLUMNS, *ORACLE.values()], rows, name=table)
    if more := select(ours, table=MORE, measure="wer"):
        yield Heading("Their other trials, and their next steps")
        rows = [[ROWS[r["system"]].title, r["set"], *_columns(ours, r)] for r in more]
        yield Table(["method", "set", *COLUMNS, *ORACLE.values()], rows, 2, MORE)
    if find(ours, measure="gain"):
        yield Heading("Word errors cut")
        yield gains([each for each in ours if each["table"] != JUNCTIONS], "kao_gains")
    if junctions := select(ours, table=JUNCTIONS):
        yield Heading("Word errors cut by inter-digit contexts, at each kind of junction")
        yield pivot(junctions, ("system", "against", "words"), digits=1)
        yield "A word is run together if a neighbour is under 60 ms away, by forced alignment."
    if ours:
        yield Heading("Model sizes")
        sized = [select(ours, system=system)[0] for system in distinct(ours, "system")]
        rows = [[record["system"], *(record[size] for size in SIZES)] for record in sized]
        yield Table(["system", *SIZES], [*rows, *PUBLISHED_SIZES], name="kao_sizes")
        yield "Parameters are means and mixture weights. Over folds, sizes are averaged."


def _columns(records: Sequence[Record], like: Record) -> list[str]:
    own = select(records, system=like["system"], set=like["set"])
    return [
        cell(find(own, measure=measure), 1, counts=False)
        for measure in (*MEASURES, *(f"oracle_{each}" for each in ORACLE))
    ]


def _sizes(results: Results, system: str) -> dict[str, int]:
    sizes = []
    for fold in results.folds:
        model = AcousticModel.load(fold.exp / system)
        words, gmms = word_contexts(model.contexts), model.gmms
        thirds = sum(map(len, words.pdfs[1:]))
        parameters = gmms.means.size + len(gmms.weights) - gmms.num_pdfs
        sizes.append([thirds if words.cross_word else thirds // 3, gmms.num_pdfs, parameters])
    return dict(zip(SIZES, np.mean(sizes, axis=0).round().astype(int).tolist(), strict=True))


def _figure_1(results: Results) -> Iterator[Block]:
    if not (first := results.folds[0]).is_made(first.exp / "word_profile", "trials"):
        return
    trials = read_trials(first.exp / "word_profile")
    profiles = sorted(trials.items(), key=lambda pair: -pair[1]["frames"].sum())
    profiles = sorted(profiles[:_WORDS_DRAWN])
    every = plots.panels([group.set for group, _ in profiles], columns=4, scale=0.62)
    for axes, (_, columns) in zip(every, profiles, strict=True):
        places = np.arange(1, len(columns["third"]) + 1)
        centre = places[columns["third"] == CENTRE]
        axes.axvspan(centre[0] - 0.5, centre[-1] + 0.5, color="0.92")
        axes.plot(places, columns["distance"], ".-")
        axes.sharey(every[0])
    every[0].set_ylim(0, 1.05 * max(columns["distance"].max() for _, columns in profiles))
    yield Heading("Figure 1: the expected score along each word")
    names = ", ".join(group.set for group, _ in profiles)
    caption = f"Whole-word models on their training data: {names}. The centre third is shaded."
    yield plots.picture("kao_1", caption, every, "distribution", "mean squared distance")
