"""The word and string errors of every system."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from digitasr.report.document import Block, Heading
from digitasr.report.records import Record, rate_record
from digitasr.report.tables import distinct, pivot, select
from papers.results import Results
from stages.studies import PRETRAINED

TABLE = "wer"


def records(results: Results) -> Iterator[Record]:
    rescorings = results.whole.config.rescorings
    for system in results.systems:
        if system not in rescorings or rescorings[system].headline:
            for name in results.sets:
                if scored := results.scored(system, name):
                    yield from (rate_record(TABLE, system, name, m, scored) for m in ("wer", "ser"))


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if not (ours := select(records, table=TABLE)):
        return
    yield Heading("Word error rate")
    yield pivot(select(ours, measure="wer"))

    first = results.folds[0]
    tuned = "on `dev`" if first.corpus.dev else "on the other speakers of the same set and fold"
    systems = [name for name in distinct(ours, "system") if name in first.config.systems]
    per_speaker = [f"`{name}`" for name in systems if first.pipeline(name).per == "speaker"]
    per_speaker += ["`final`"] * bool(select(ours, system="final"))
    yield (
        "Figures are in percent, with (counts) and [95% intervals from resampling speakers]. "
        f"Each speaker's weights were chosen {tuned}, and `final`'s on speakers held out of "
        "`train`. Adaptation is per speaker in "
        f"{', '.join(per_speaker) or 'no system'} and their rescorings, and elsewhere per "
        "utterance. The papers' figures come from other data."
    )
    if any(map(is_pretrained, ours)) and results.whole.encoder:
        yield (
            f"`{PRETRAINED}` stands on the encoder `{Path(results.whole.encoder).name}`, which was "
            "pretrained on other speech. Every other system has heard `train` alone."
        )
    yield Heading("String error rate")
    yield pivot(select(ours, measure="ser"))


def is_pretrained(record: Record) -> bool:
    return record["system"].partition("_")[0] == PRETRAINED
