"""The tables of the README and docs/results.md, from the records of results.json."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from digitasr.evaluation.errors import percent
from digitasr.report.document import Table
from digitasr.report.records import Record
from digitasr.report.tables import cell, distinct, find, pivot, select
from papers import claims, confidence, kao, ours, suzuki, systems

Records = Sequence[Record]

_DIGITS = ("test", "test_noisy", "test_fsdd")
# The word errors of Kaldi f400766's stock GMM steps, on the same sets and folds.
_KALDI_DIGITS = {
    "mono": (130, 602, 637),
    "tri": (116, 545, 534),
    "lda": (117, 528, 491),
    "sat": (126, 551, 319),
}
_KALDI_AN4 = {"mono": (100,), "tri": (82,), "lda": (67,), "sat": (40,)}
_SYSTEMS = ("mono", "tri", "lda", "sat", "mmi", "final_alone", "final", "pretrained")
_KAO = [system for system, row in kao.ROWS.items() if row.published]
_SUZUKI = ("tri", "tri_penalty", "tri_sem", "tri_structure", "tri_oracle")
_HEADLINES = {
    "tri": "triphone GMMs, ours",
    "sat": "speaker-adapted GMMs, ours, with a noisy copy of the speech",
    "final_alone": "`digitasr recognize` with `final`: a network, on augmented copies",
    "pretrained": "`digitasr recognize` with `pretrained`, on Whisper's encoder",
}


def word_errors(
    names: Sequence[str], sets: Sequence[str], kaldi: Mapping[str, Sequence[int]], records: Records
) -> Table:
    rates, rows = select(records, table=systems.TABLE, measure="wer"), []
    for system in (each for each in names if find(rates, system=each)):
        own = [find(rates, system=system, set=name) for name in sets]
        counts = [f"{record['count']:,}" if record else "" for record in own]
        if system in kaldi:
            counts = [f"{n} ({theirs})" for n, theirs in zip(counts, kaldi[system], strict=True)]
        rows.append([f"`{system}`", *counts])
    header = [f"`{name}`, of {_words(rates, name):,}" for name in sets]
    return Table(["word errors" + " (Kaldi's)" * bool(kaldi), *header], rows)


def headline(records: Records) -> Table:
    rates, rows = select(records, table=systems.TABLE, measure="wer"), []
    for system, label in _HEADLINES.items():
        if system in _KALDI_DIGITS:
            pairs = zip(_KALDI_DIGITS[system], _DIGITS, strict=True)
            theirs = [f"{percent(errors, _words(rates, name)):.1f}" for errors, name in pairs]
            rows.append([label.partition(",")[0] + ", Kaldi's", *theirs])
        if find(rates, system=system):
            own = (find(rates, system=system, set=name) for name in _DIGITS)
            rows.append([label, *(cell(record, 1, counts=False) for record in own)])
    return Table(["word error, %", "clean", "in babble", "other microphones"], rows)


def confidences(records: Records) -> Table:
    own, rows = select(records, table=confidence.TABLE), []
    for system, prefix, alone in (
        ("final", "", "final_alone"),
        ("pretrained", "pretrained_", "pretrained"),
    ):
        for label, row, measure in (
            ("word EER, of the lattice posterior", f"{prefix}posterior", "eer"),
            ("word EER, of the confidence", f"{prefix}combined", "eer"),
            ("its normalised cross-entropy", f"{prefix}combined", "nce"),
            ("right strings accepted", alone, "accepted"),
            ("accepted strings that are wrong", alone, "wrong_of_accepted"),
        ):
            if any(found := [find(own, system=row, measure=measure, set=n) for n in _DIGITS]):
                name = alone if row == alone else system
                rows.append([f"`{name}`", label, *(cell(each, 1, counts=False) for each in found)])
        if found_oov := find(own, system=alone, measure="rejected"):
            label = "utterances with no digit word rejected"
            rows.append([f"`{alone}`", label, cell(found_oov, 1, counts=False), "", ""])
    return Table(["system", "%", *(f"`{name}`" for name in _DIGITS)], rows, labels=2)


def claims_table(records: Records) -> Table:
    rows = [
        [f.paper, f.label, f.verdict, f.ours, f.theirs] for f in claims.forest(records).findings
    ]
    return Table(["paper", "finding", "verdict", "errors cut, %", "the paper's"], rows, 3)


def on_their_own_tasks(indonesian: Records, librispeech: Records) -> list[Record]:
    """Each paper's claims, from the benchmark that it is judged on."""
    return [
        record
        for paper in claims.PAPERS
        for record in select(indonesian if paper in claims.SETS else librispeech, paper=paper)
    ]


def junctions(records: Records) -> Table:
    own = select(records, table=kao.JUNCTIONS, system="interdigit")
    table = pivot(own, ["words"], digits=0, columns=claims.SETS["kao"])
    return Table(["word errors cut, %", *(f"`{name}`" for name in table.header[1:])], table.rows)


def kinds_of_error(records: Records) -> Table:
    rates, rows = select(records, table=suzuki.RERANK, measure="wer"), []
    sets = [name for name in claims.SETS["suzuki"] if find(rates, set=name)]
    for system in _SUZUKI:
        own = (find(rates, system=system, set=name) or {} for name in sets)
        form = "{errors:,} ({substitutions}, {deletions}, {insertions})"
        rows.append([f"`{system}`", *(form.format_map(each) if each else "" for each in own)])
    return Table(["word errors (sub, del, ins)", *(f"`{name}`" for name in sets)], rows)


def own_methods(records: Records) -> Table:
    own = [each for each in select(records, table=ours.TABLE) if each["system"] != "structure"]
    rows = [[r["finding"], f"`{r['system']}`", f"`{r['against']}`", cell(r, 0)] for r in own]
    return Table(["method", "by", "against", "word errors cut, %"], rows, 3)


def isolated_words(records: Records) -> Table:
    own = select(records, table=suzuki.ISOLATED, measure="wer")
    table = pivot(own, column="warp", digits=1, counts=False)
    return Table(["error, %", *(f"warp {warp:g}" for warp in distinct(own, "warp"))], table.rows)


def _words(rates: Records, name: str) -> int:
    return max((record["total"] for record in select(rates, set=name)), default=0)


TABLES: dict[str, dict[str, Callable[[Records], Table]]] = {
    "digits": {
        "headline": headline,
        "errors": partial(word_errors, _SYSTEMS, _DIGITS, _KALDI_DIGITS),
        "confidence": confidences,
    },
    "an4": {"errors": partial(word_errors, _SYSTEMS, ["test"], _KALDI_AN4)},
    "indonesian": {
        "kao": partial(word_errors, _KAO, claims.SETS["kao"], {}),
        "junctions": junctions,
        "suzuki": kinds_of_error,
        "ours": own_methods,
        "isolated": isolated_words,
    },
    "claims": {"verdicts": claims_table},
}
