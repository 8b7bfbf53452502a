"""The word and string errors of every system."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from digitasr.directories import kinds
from digitasr.formats.stored import read_json
from digitasr.report.document import Block, Heading
from digitasr.report.records import Record, rate_record
from digitasr.report.tables import distinct, pivot, select
from papers.experiment import PRETRAINED
from papers.results import Results

TABLE = "wer"


def records(results: Results) -> Iterator[Record]:
    for system in results.systems:
        is_headline = results.whole.recipe.entry("rescorings", system).get("headline", True)
        if is_headline and not results.is_oracle(system):
            for name, scored in results.by_set(system, results.all_names).items():
                yield from (rate_record(TABLE, system, name, m, scored) for m in ("wer", "ser"))


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if not (ours := select(records, table=TABLE)):
        return
    yield Heading("Word error rate")
    yield pivot(select(ours, measure="wer"))

    first = results.folds[0]
    tuned = (
        "on `dev`" if "dev" in first.scored else "on the other speakers of the same set and fold"
    )
    per_speaker = [f"`{n}`" for n in distinct(ours, "system") if _is_per_speaker(first.exp / n)]
    per_speaker += ["`final`"] * bool(select(ours, system="final"))
    yield (
        "Figures are in percent, with (counts) and [95% intervals from resampling speakers]. "
        f"Each speaker's weights were chosen {tuned}, and `final`'s on speakers held out of "
        "`train`. Adaptation is per speaker in "
        f"{', '.join(per_speaker) or 'no system'} and their rescorings, and elsewhere per "
        "utterance. The papers' figures come from other data."
    )
    if results.encoder:
        yield (
            f"`{PRETRAINED}` stands on the encoder `{Path(results.encoder).name}`, which was "
            "pretrained on other speech. Every other system has heard `train` alone."
        )
    yield Heading("String error rate")
    yield pivot(select(ours, measure="ser"), name="ser")


def is_pretrained(record: Record) -> bool:
    return record["system"].partition("_")[0] == PRETRAINED


def _is_per_speaker(system: Path) -> bool:
    is_model = kinds.kind_of(system) == kinds.MODEL
    return is_model and read_json(system / "model.json")["pipeline"]["per"] == "speaker"
