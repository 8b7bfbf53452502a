"""The papers' claims, each beside what this corpus shows of it.

A claim names the sets that it is judged on. On a corpus that lacks them, it is all the test sets.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.intervals import Interval
from digitasr.formats.trials import Group
from digitasr.report.document import Block, Table
from digitasr.report.forest import RULE, Finding, Forest, verdict
from digitasr.report.records import Record, error_gain_record, gain_record
from digitasr.report.tables import cell, select
from papers import feng, markov, suzuki
from papers.results import Results

TABLE = "claims"
EER_OF_WORDS = "EER of words"
_TELEPHONE = ("test", "test_phone", "test_snr15")  # The nearest to Kao and Netsch's calls.
_NOISE = ("test_snr15", "test_snr5")  # Where there are errors enough to verify and rescore.


class Claim(NamedTuple):
    paper: str
    finding: str
    system: str
    against: str
    sets: Sequence[str]
    published: str = ""


PAPERS = {
    "kao": "Kao and Netsch",
    "suzuki": "Suzuki et al.",
    "feng": "Feng and Du",
    "markov": "Markov and Nakamura",
}
_CMS, _DIAG, _GRAD = "interdigit_cms", "interdigit_diag", "interdigit_cms_grad"
WORD_ERRORS = (
    Claim("kao", "Inter-digit models", "interdigit", "word", _TELEPHONE, "28 to 45"),
    Claim("kao", "Mean subtraction", _CMS, "interdigit", _TELEPHONE, "33 to 56"),
    Claim("kao", "Affine adaptation", _DIAG, "interdigit", _TELEPHONE, "27 to 41"),
    Claim("kao", "Gradient training", _GRAD, _CMS, _TELEPHONE, "12 to 29"),
    Claim("kao", "Table 6 against table 1", _GRAD, "word", _TELEPHONE, "66 to 77"),
    Claim("suzuki", "Rescoring by equation 1", "tri_sem4", "tri_penalty", ["test_snr15"], "15"),
    Claim("suzuki", "Our scores, on triphones", "tri_structure", "tri_penalty", ["test_snr15"]),
    Claim("suzuki", "Our scores, on triphones", "tri_structure", "tri_penalty", ["test_snr5"]),
    Claim("suzuki", "Our scores, after SAT", "sat_structure", "sat_penalty", _NOISE),
)
_FENG = {
    "eer_gain": ("MLE and then MVE: EER", "28"),
    "summed_error_gain": ("A threshold for each word", "16"),
}
_SCORES = {"all": "All", "cohort": "Cohort", "wmr": "WMR"}
_MEASURES = {"gain": "word errors", "eer_gain": "EER", "summed_error_gain": "type I + II error"}


def records(results: Results) -> Iterator[Record]:
    found = [*_word_errors(results), *_isolated_words(results), *_verification(results)]
    yield from {
        (r["system"], r["against"], r["set"], r["measure"], r["about"]): r for r in found
    }.values()


def forest(records: Sequence[Record]) -> Forest:
    return Forest(
        [
            Finding(
                PAPERS[r["paper"]],
                r["finding"],
                r["set"],
                r["value"],
                _interval(r),
                [float(figure) for figure in r["published"].split(" to ") if figure],
                r["verdict"],
            )
            for r in select(records, table=TABLE)
        ]
    )


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if claims := select(records, table=TABLE):
        yield table(claims)
        yield RULE


def table(claims: Sequence[Record]) -> Table:
    header = ["paper", "verdict", "what is cut", "by", "against", "on", "ours, %", "the paper's"]
    fields = ("verdict", "about", "system", "against", "set")
    rows = [
        [r["paper"].title(), *(r[field] for field in fields), cell(r, 1), r["published"]]
        for r in claims
    ]
    return Table(header, rows, labels=6)


def _interval(record: Record) -> Interval | None:
    return (record["low"], record["high"]) if "low" in record else None


def _sets(results: Results, wanted: Sequence[str]) -> tuple[str, Sequence[str]]:
    """The sets that a claim is judged on, after the name that they have together."""
    names = wanted if wanted and set(wanted) <= set(results.sets) else results.test_sets
    return "all" if len(names) == len(results.test_sets) > 1 else "+".join(names), names


def _about(record: Record, paper: str, finding: str, published: str, about: str = "") -> Record:
    return record | {
        "paper": paper,
        "finding": finding,
        "verdict": verdict(_interval(record), *record["basis"]),
        "about": about or _MEASURES[record["measure"]],
        "published": published,
    }


def _word_errors(results: Results) -> Iterator[Record]:
    for claim in WORD_ERRORS:
        name, sets = _sets(results, claim.sets)
        before, after = (results.together(each, sets) for each in (claim.against, claim.system))
        if before and after:
            found = gain_record(TABLE, claim.system, name, claim.against, before, after)
            yield _about(found, claim.paper, claim.finding, claim.published)


def _isolated_words(results: Results) -> Iterator[Record]:
    """The claim on isolated words, under the farthest warps, where invariance should show."""
    trials = suzuki.isolated_trials(results)
    warps = {group.set: columns["warp"][0] for group, columns in trials.items()}
    for name, warp in warps.items():
        if warp != 1 and warp in (min(warps.values()), max(warps.values())):
            before, after = (trials[Group("isolated", each, name)] for each in ("hmm", "structure"))
            speakers = np.unique(before["speaker"], return_inverse=True)[1]
            errors = [np.bincount(speakers, each["wrong"]) for each in (before, after)]
            found = error_gain_record(TABLE, "structure", name, "hmm", *errors)
            yield _about(found, "suzuki", "Structure alone", "")


def _verification(results: Results) -> Iterator[Record]:
    for found in feng.gains_on(results, TABLE, *_sets(results, _NOISE)):
        yield _about(found, "feng", *_FENG[found["measure"]])
    for found in markov.phone_gains(results, TABLE, *_sets(results, ())):
        finding = f"{_SCORES[found['system']]}: EER of phones"
        yield _about(found, "markov", finding, "30 to 31", "EER of phones")
    for found in select(markov.word_gains(results, TABLE, *_sets(results, ())), system="wmr"):
        is_eer = found["measure"] == "eer_gain"
        about, published = (EER_OF_WORDS, "20") if is_eer else ("word errors", "4")
        yield _about(found, "markov", f"WMR: {about}", published, about)
