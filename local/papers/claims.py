"""The papers' claims, each beside what this corpus shows of it.

A claim names the sets that it is judged on. On a corpus that lacks them, it is all the test sets.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from digitasr.formats.trials import Group
from digitasr.report.document import Block, Heading, Table
from digitasr.report.records import Record, error_gain_record, gain_record
from digitasr.report.tables import cell, select
from papers import feng, markov, suzuki
from papers.results import Results

TABLE = "claims"
_TELEPHONE = ("test", "test_phone", "test_snr15")  # The nearest to Kao and Netsch's calls.
_NOISE = ("test_snr15", "test_snr5")  # Where there are errors enough to verify and rescore.


class Claim(NamedTuple):
    paper: str
    system: str
    against: str
    sets: Sequence[str]
    published: str = ""


WORD_ERRORS = (
    Claim("kao", "interdigit", "word", _TELEPHONE, "28 to 45"),
    Claim("kao", "interdigit_cms", "interdigit", _TELEPHONE, "33 to 56"),
    Claim("kao", "interdigit_diag", "interdigit", _TELEPHONE, "27 to 41"),
    Claim("kao", "interdigit_cms_grad", "interdigit_cms", _TELEPHONE, "12 to 29"),
    Claim("kao", "interdigit_cms_grad", "word", _TELEPHONE, "66 to 77"),
    Claim("suzuki", "tri_sem4", "tri_penalty", ["test_snr15"], "15"),
    Claim("suzuki", "tri_structure", "tri_penalty", ["test_snr15"]),
    Claim("suzuki", "tri_structure", "tri_penalty", ["test_snr5"]),
    Claim("suzuki", "sat_structure", "sat_penalty", _NOISE),
)
_FENG = {"eer_gain": "28", "summed_error_gain": "16"}
_MEASURES = {"gain": "word errors", "eer_gain": "EER", "summed_error_gain": "type I + II error"}


def records(results: Results) -> Iterator[Record]:
    found = [*_word_errors(results), *_isolated_words(results), *_verification(results)]
    yield from {
        (r["system"], r["against"], r["set"], r["measure"], r["about"]): r for r in found
    }.values()


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if claims := select(records, table=TABLE):
        yield Heading("The papers' claims")
        rows = [
            [
                r["paper"].title(),
                r["about"],
                r["system"],
                r["against"],
                r["set"],
                cell(r, 1),
                r["published"],
            ]
            for r in claims
        ]
        yield Table(
            ["paper", "what is cut", "by", "against", "on", "ours, %", "the paper's"],
            rows,
            labels=5,
        )
        yield "A claim is shown where its paired interval lies above zero."


def _sets(results: Results, wanted: Sequence[str]) -> tuple[str, Sequence[str]]:
    """Their name together, and the sets."""
    names = wanted if wanted and set(wanted) <= set(results.sets) else results.test_sets
    return "all" if len(names) == len(results.test_sets) > 1 else "+".join(names), names


def _about(record: Record, paper: str, published: str, about: str = "") -> Record:
    return record | {
        "paper": paper,
        "about": about or _MEASURES[record["measure"]],
        "published": published,
    }


def _word_errors(results: Results) -> Iterator[Record]:
    for claim in WORD_ERRORS:
        name, sets = _sets(results, claim.sets)
        before, after = (results.together(each, sets) for each in (claim.against, claim.system))
        if before and after:
            found = gain_record(TABLE, claim.system, name, claim.against, before, after)
            yield _about(found, claim.paper, claim.published)


def _isolated_words(results: Results) -> Iterator[Record]:
    """Under the farthest warps, where invariance should show."""
    trials = suzuki.isolated_trials(results)
    warps = {group.set: columns["warp"][0] for group, columns in trials.items()}
    for name, warp in warps.items():
        if warp != 1 and warp in (min(warps.values()), max(warps.values())):
            before, after = (trials[Group("isolated", each, name)] for each in ("hmm", "structure"))
            speakers = np.unique(before["speaker"], return_inverse=True)[1]
            errors = [np.bincount(speakers, each["wrong"]) for each in (before, after)]
            yield _about(error_gain_record(TABLE, "structure", name, "hmm", *errors), "suzuki", "")


def _verification(results: Results) -> Iterator[Record]:
    for found in feng.gains_on(results, TABLE, *_sets(results, _NOISE)):
        yield _about(found, "feng", _FENG[found["measure"]])
    for found in markov.phone_gains(results, TABLE, *_sets(results, ())):
        yield _about(found, "markov", "30 to 31", "EER of phones")
    for found in select(markov.word_gains(results, TABLE, *_sets(results, ())), system="wmr"):
        is_eer = found["measure"] == "eer_gain"
        yield _about(found, "markov", "20" if is_eer else "4", "EER of words" if is_eer else "")
