"""The gains that the papers published, each beside what this corpus shows of it.

The sets behind a claim are fixed here, before any run: those named, on a corpus that has them all,
and else all the test sets together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from digitasr.evaluation.intervals import Interval
from digitasr.report.document import Block, Table
from digitasr.report.forest import Finding, Forest
from digitasr.report.records import Record, gain_record
from digitasr.report.tables import cell, find, select
from digitasr.report.verdicts import RULE, TOO_LITTLE, trials_to_decide, verdict
from papers import feng, markov
from papers.results import Results

TABLE = "claims"
EER_OF_WORDS = "EER of words"
PAPERS = {
    "kao": "Kao and Netsch",
    "suzuki": "Suzuki et al.",
    "feng": "Feng and Du",
    "markov": "Markov and Nakamura",
}
SETS = {
    "kao": ("test", "test_phone", "test_matched"),
    "suzuki": ("test", "test_phone", "test_snr15", "test_snr5"),
}
_NO_LOSS = "0"


class Claim(NamedTuple):
    """`published` is the gain in percent, by the paper's own figures, or its least and its most."""

    finding: str
    system: str
    against: str
    published: str


_CMS, _DIAG = "interdigit_cms", "interdigit_diag"
_WORD_ERRORS = {
    "kao": (
        Claim("Table 2: inter-digit models", "interdigit", "word", "28 to 45"),
        Claim("Table 3: mean subtraction", _CMS, "interdigit", "33 to 56"),
        Claim("Table 4: adaptation, A = I", "interdigit_bias", "interdigit", "22 to 34"),
        Claim("Table 5: adaptation, A diagonal", _DIAG, "interdigit", "27 to 41"),
        Claim("Table 6: gradient training", f"{_CMS}_grad", _CMS, "12 to 29"),
        Claim("Table 7: gradient training, adapted", f"{_DIAG}_grad", _DIAG, "5 to 23"),
        Claim("Table 6 against table 1", f"{_CMS}_grad", "word", "66 to 77"),
    ),
    # The paper says 17.4%, but 1.38 to 1.17 is 15.2%.
    "suzuki": (Claim("Figure 7: rescoring by equation 1", "tri_sem", "tri_penalty", "15.2"),),
}
_FENG = {
    Claim("Table I: MVE", "mve", "mle", "9"): "type I + II error",
    Claim("Figure 1: MLE and then MVE", "mle_mve", "mve", "28"): "EER",
    Claim(
        f"The same after {feng.FEW} steps", f"mle_mve_{feng.FEW}", f"mve_{feng.FEW}", "28"
    ): "EER",
    Claim("Table I: a threshold for each word", "per_word", "general", "16"): "type I + II error",
}
_SCORES = {"all": "All", "cohort": "Cohort", "wmr": "WMR"}
_MARKOV = {  # By what is cut: the finding, and the gain of each score.
    "phone errors": ("Table 1: phones", (_NO_LOSS,) * 3),
    "EER of phones": ("Table 2: EER of phones", ("30", "31", "31")),
    "word errors": ("Table 3: word errors", (_NO_LOSS,) * 3),
    EER_OF_WORDS: ("Table 3: EER, as a difference", ("10", "11", "20")),
    f"{EER_OF_WORDS}, by the quotient": ("Table 3: EER, as a quotient", ("10", "11", "20")),
}


def records(results: Results) -> Iterator[Record]:
    for paper, claims in _WORD_ERRORS.items():
        name, sets = sets_of(results, paper)
        for finding, system, against, published in claims:
            before, after = (results.together(each, sets) for each in (against, system))
            if before and after:
                found = gain_record(TABLE, system, name, against, before, after)
                yield _judged(found, paper, finding, published, "word errors")
    gains = list(feng.gains_on(results, TABLE, *sets_of(results, "feng")))
    for (finding, system, against, published), about in _FENG.items():
        if gain := find(gains, system=system, against=against):
            yield _judged(gain, "feng", finding, published, about)
    of_markov = markov.gains_on(results, *sets_of(results, "markov"))
    for (about, (finding, figures)), own in zip(_MARKOV.items(), of_markov, strict=True):
        for (score, label), published in zip(_SCORES.items(), figures, strict=True):
            if gain := find(own, system=score):
                yield _judged(gain, "markov", f"{finding}, {label}", published, about)


def sets_of(results: Results, paper: str) -> tuple[str, Sequence[str]]:
    """The name that a paper's sets have together, and the sets."""
    wanted = SETS.get(paper, ())
    names = wanted if wanted and set(wanted) <= set(results.sets) else results.judged_sets
    return "all" if len(names) == len(results.judged_sets) > 1 else "+".join(names), names


def forest(records: Sequence[Record]) -> Forest:
    return Forest([_finding(record) for record in select(records, table=TABLE)])


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if claims := select(records, table=TABLE):
        header = ["paper", "finding", "verdict", "what is cut", "by", "against", "on"]
        fields = ("finding", "verdict", "about", "system", "against", "set")
        rows = [
            [
                r["paper"].title(),
                *(r[field] for field in fields),
                cell(r, 1),
                _finding(r).theirs,
                r.get("words_to_decide", ""),
            ]
            for r in claims
        ]
        figures = ["ours, %", "the paper's", "test words that would decide"]
        yield Table([*header, *figures], rows, len(header), TABLE)
        yield f"{RULE} For phones, the words that would decide are phones."


def _finding(record: Record) -> Finding:
    published = [float(figure) for figure in record["published"].split(" to ")]
    paper, label, name = PAPERS[record["paper"]], record["finding"], record["set"]
    return Finding(
        paper, label, name, record["value"], _interval(record), published, record["verdict"]
    )


def _interval(record: Record) -> Interval | None:
    return (record["low"], record["high"]) if "low" in record else None


def _judged(gain: Record, paper: str, finding: str, published: str, about: str) -> Record:
    evidence = _interval(gain), gain["basis"], float(published.split()[0])
    judged = gain | {"table": TABLE, "paper": paper, "finding": finding, "about": about}
    judged |= {"verdict": verdict(*evidence), "published": published}
    if judged["verdict"] == TOO_LITTLE:
        judged["words_to_decide"] = trials_to_decide(*evidence)
    return judged
