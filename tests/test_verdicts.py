"""Verdicts, and the tables that a user takes into a spreadsheet or a paper."""

import csv
import io
import json
import re

import pytest

from digitasr import __version__
from digitasr.report.document import Table
from digitasr.report.exports import to_csv, to_latex
from digitasr.report.verdicts import Basis, trials_to_decide, verdict
from papers import claims, kao

ENOUGH = Basis(10, 30, 1000)


@pytest.mark.parametrize(
    ("interval", "least", "expected"),
    [
        ((0.1, 27), 27, "reproduced"),
        ((30, 60), 27, "reproduced"),
        ((0.8, 12), 27, "smaller"),
        ((0, 27), 27, "too little data"),
        ((-9, 26), 27, "not found"),
        ((-9, 0), 27, "not found"),
        ((-9, -0.1), 27, "contradicted"),
        (None, 27, "too little data"),
        ((-4.9, -1), 0, "reproduced"),
        ((-5, 3), 0, "too little data"),
        ((-9, -1), 0, "contradicted"),
    ],
)
def test_a_verdict_follows_the_interval_and_the_papers_least_gain(interval, least, expected):
    assert verdict(interval, ENOUGH, least) == expected


@pytest.mark.parametrize("basis", [Basis(9, 30, 1000), Basis(10, 29, 1000)])
def test_few_speakers_or_errors_are_too_little_whatever_the_interval(basis):
    assert verdict((30, 60), basis, 27) == "too little data"
    assert trials_to_decide((30, 40), basis, 27) > basis.trials


def test_an_interval_twice_as_wide_as_the_gain_needs_four_times_the_words():
    assert trials_to_decide((-10, 30), ENOUGH, 20) == 4000


@pytest.mark.parametrize("claim", claims._WORD_ERRORS["kao"], ids=lambda claim: claim.finding)
def test_kaos_published_gains_follow_from_his_tables(claim):
    before, after = (
        [float(row.split()[4]) for row in kao.ROWS[system].published.split(",")]
        for system in (claim.against, claim.system)
    )
    gains = [round(100 * (1 - new / old)) for old, new in zip(before, after, strict=True)]
    assert claim.published == f"{min(gains)} to {max(gains)}"


def test_csv_has_a_number_a_cell_and_never_a_formula():
    rows = [["=cmd|a", "-6.38 (-116/1818) [-8.1, 4.9]"], ['a,"b"', "1.50"]]
    text = to_csv(Table(["system", "@test"], rows), synthetic=True)
    assert list(csv.reader(io.StringIO(text))) == [
        [
            "system",
            *(f"'@test{part}" for part in ("", " count", " total", " low", " high")),
            "speech",
        ],
        ["'=cmd|a", "-6.38", "-116", "1818", "-8.1", "4.9", "synthetic"],
        ['a,"b"', "1.50", "", "", "", "", "synthetic"],
    ]


def test_latex_is_booktabs_and_its_text_stays_text():
    lines = to_latex(Table(["a_b", "%"], [[r"[x]\input{y}&$#^~", "1.5"]]), False).splitlines()
    assert lines == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"a\_b & \% \\",
        r"\midrule",
        r"{[}x{]}\textbackslash{}input\{y\}\&\$\#\textasciicircum{}\textasciitilde{} & 1.5 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_a_run_exports_every_table_and_figure_and_says_how_it_was_made(digits_run):
    exp = digits_run / "exp/digits"
    records = json.loads((exp / "results.json").read_text())
    for table in {record["table"] for record in records}:
        assert r"\toprule" in (exp / f"tables/{table}.tex").read_text()
        assert list(csv.DictReader(io.StringIO((exp / f"tables/{table}.csv").read_text())))
    for figure in (exp / "figures").iterdir():
        assert (exp / f"tables/{figure.stem}.pdf").read_bytes().startswith(b"%PDF")
    assert len([record for record in records if record["table"] == "claims"]) == 27
    assert not any("verdict" in record for record in records if record["table"] == "ours")
    for page in ("RESULTS.md", "report.html"):
        opening = re.sub("(?s)<style.*</style>", "", (exp / page).read_text())[:1500]
        for part in ("./run.sh --corpus digits", __version__, "steps.at_one_hour: 2700"):
            assert part in opening
