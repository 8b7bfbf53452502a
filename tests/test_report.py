"""The verdicts: report.html in a real browser, and the lines that a run ends with."""

import json
import os
import shutil
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from digitasr.evaluation.details import read_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.trials import Group
from digitasr.report.document import Commands, Grid, Heading, Specimen, Specimens, Table
from digitasr.report.forest import Finding, Forest
from digitasr.report.html import to_html
from digitasr.report.markdown import to_markdown
from digitasr.report.verdicts import TOO_LITTLE, Basis, verdict
from papers import claims, systems
from papers.best import ranking
from papers.inspection import in_short
from papers.terminal import last_words
from papers.warnings import without_verdict

SETS = ("test", "test_fsdd", "test_noisy")


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def opened(browser, run, width=1280):
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.goto((run / "exp/digits/report.html").as_uri())
    return page


def records_of(run, table):
    records = json.loads((run / "exp/digits/results.json").read_text())
    return [record for record in records if record["table"] == table]


def fewest_errors(run):
    errors = {}
    for record in records_of(run, "wer"):
        errors[record["system"]] = errors.get(record["system"], 0) + record.get("errors", 0)
    return min(errors, key=errors.get)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_report_is_whole_fits_the_window_and_fetches_nothing(browser, digits_run, width):
    page, fetched = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: fetched.append(request.url.partition(":")[0]))
    page.goto((digits_run / "exp/digits/report.html").as_uri())
    assert [scheme for scheme in fetched if scheme != "data"] == ["file"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("tr.published").count() > 21
    worst = page.locator(".specimen").first
    for part in ("reference", "hypothesis", "rank 1", "The structure of the reference"):
        assert part in worst.inner_text()
    played = "audio => (audio.muted = true, audio.play().then(() => audio.duration))"
    assert worst.locator("audio").evaluate(played) > 1


def test_a_laptops_first_screen_has_every_claim_the_best_system_and_the_warnings(
    browser, digits_run
):
    page, claims = opened(browser, digits_run), records_of(digits_run, "claims")
    assert page.locator(".finding .verdict").all_inner_texts() == [r["verdict"] for r in claims]
    assert {record["paper"] for record in claims} == {"kao", "suzuki", "feng", "markov"}
    assert page.locator("#best code").first.inner_text() == fewest_errors(digits_run)
    assert "digitasr recognize exp/digits/final/model" in page.locator("#best pre").inner_text()
    assert "Too few errors" in page.locator("#warnings").inner_text()
    for part in ("#claims", "#best", "#why", "#warnings"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] < 800
    zero = page.locator(".axis .track span").get_by_text("0", exact=True).bounding_box()
    for claim, line in zip(claims, page.locator(".finding .interval").all(), strict=True):
        assert line.evaluate("line => getComputedStyle(line).backgroundColor") != "rgba(0, 0, 0, 0)"
        is_right_of_zero = line.bounding_box()["x"] > zero["x"] + zero["width"] / 2
        assert is_right_of_zero == (claim["low"] > 0) or abs(claim["low"]) < 1
        least, interval = float(claim["published"].split()[0]), (claim["low"], claim["high"])
        assert claim["verdict"] in (verdict(interval, Basis(99, 99, 999), least), TOO_LITTLE)


def test_the_best_systems_figures_are_all_in_view_on_four_sets(browser):
    header = ["system", "what it is", "test", "test_phone", "test_snr15", "test_snr5"]
    row = ["mmi_structure", "mmi rescored by our structure scores", *["10.25"] * 4]
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_content(to_html("", Forest([]), [Table(header, [row], labels=2)], [], []))
    assert page.locator("#best .wide").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert page.locator("#best td").all_inner_texts() == [row[0], *row[2:], row[1]]


def test_errors_are_summed_up_by_kind_set_speaker_and_confusion():
    speakers, said = {"a": "ann", "b": "bob", "c": "cy"}, dict.fromkeys("abc", ("one", "two"))
    clean = Scored(said, said | {"a": ("one",)}, speakers)
    noisy = Scored(said, {"a": ("one",), "b": ("nine", "two"), "c": said["c"]}, speakers)
    assert in_short({"clean": clean, "noisy": noisy}) == (
        "1 substitution, 2 deletions, 0 insertions. `noisy` has 2 of them. Half or more come from "
        "1 of the 3 speakers. Commonest: two → (none) (2), one → nine (1)."
    )
    assert in_short({"clean": Scored(said, said, speakers)}) == "It makes no error here."


def test_the_contents_lead_to_each_paper_and_long_tables_unfold(browser, digits_run):
    page = opened(browser, digits_run)
    for paper in ("Kao", "Suzuki", "Feng", "Markov"):
        page.locator("nav a").get_by_text(paper).click()
        assert page.locator("h2:target").inner_text().startswith(paper)
    page.locator("#why a").click()
    assert page.locator("h2:target").inner_text() == f"Why {fewest_errors(digits_run)} errs"
    table = page.locator(".table:has(.unfold)").first
    shown = table.locator("tr:visible").count()
    table.locator("summary").click()
    assert shown < table.locator("tr:visible").count() == table.locator("tr").count()
    assert "tied triphones" in table.inner_text()


def test_errors_are_filtered_by_set_speaker_and_confusion(browser, digits_run):
    page, system = opened(browser, digits_run), fewest_errors(digits_run)
    scored = {
        name: read_scoring(digits_run / f"exp/digits/{system}/decode_{name}") for name in SETS
    }
    shown = page.locator(".specimen:visible")
    assert shown.count() == sum(each.total.wrong_sentences for each in scored.values())
    assert page.locator(".specimen:has(audio):has(img):has(.tier)").count() == shown.count()

    page.select_option("[name=set]", "test_noisy")
    assert shown.count() == scored["test_noisy"].total.wrong_sentences
    speaker, counts = max(scored["test_noisy"].by_speaker.items(), key=lambda item: item[1].errors)
    page.select_option("[name=speaker]", speaker)
    assert shown.count() == counts.wrong_sentences == int(page.locator("output").inner_text())

    page.reload()
    for name in ("set", "speaker"):
        page.select_option(f"[name={name}]", "")
    (confusion,) = page.select_option("[name=confusion]", index=1)
    marked = "".join(word for word in confusion.split(" → ") if word != "(none)")
    assert 0 < shown.count() < page.locator(".specimen").count()
    assert all(marked in each.locator("mark").all_inner_texts() for each in shown.all())


def test_ids_and_words_stay_text(browser):
    nasty = """'"><b id=`x`>&amp;</b><script>document.title = 1</script>"""
    table, grid = Table([nasty], [[nasty]]), Grid(nasty, [nasty], [nasty], [[1]], True)
    tiers, words = {nasty: [(nasty, 0, 1)]}, [(nasty, None), (nasty, nasty)]
    specimen = Specimen(nasty, nasty, nasty, words, 1, None, b"", tiers, [table, grid])
    forest = Forest([Finding(nasty, nasty, nasty, 1, None, [5], "not found")])
    body = [Heading(nasty), nasty, Specimens([specimen])]
    page = browser.new_page()
    page.set_content(to_html(nasty, forest, [Commands([nasty])], [nasty], body))
    assert (page.locator("b").count(), page.locator("script").count()) == (0, 1)
    assert page.locator("h1, pre, del, .tier span, td.label").all_inner_texts() == [nasty] * 5
    page.select_option("[name=speaker]", nasty)
    assert page.locator(".specimen").is_visible()


def test_values_counts_and_intervals_line_up():
    rows = [["a", "6.38 (116/1818) [4.9, 8.1]"], ["b", "12.00 (3/25) [10.0, 14.5]"], ["c", "1.50"]]
    first, second, third = to_markdown([Table(["system", "test"], rows)]).splitlines()[2:]
    assert first.index(".") == second.index(".") == third.index(".")
    assert (first.index(")"), first.index("]")) == (second.index(")"), second.index("]"))


def test_a_run_ends_in_under_twenty_lines_however_much_there_is_to_say():
    findings = [
        Finding(paper, "", "", 5, (1, 9), [], "reproduced") for paper in "abcd" for _ in range(9)
    ]
    advice = [Table(["system", "test"], [["mono", "1.0"]] * 3), Commands(["x"] * 2)]
    lines = list(last_words("title", Forest(findings), advice, ["long " * 99] * 30))
    assert len(lines) <= 17  # Stage 16's heading, a blank and the report's place are the others.
    assert max(map(len, lines)) <= 100
    assert "9 reproduced" in lines[1]
    assert lines[-1] == "There are 27 more warnings."


def results_with(right_by_set):
    """The trials of both papers on verification, in which the same words are right."""
    rng, words, transformations = np.random.default_rng(0), {}, {}
    for name, right in right_by_set.items():
        columns = {key: rng.normal(size=4) for key in ("score", "own")}
        columns |= dict.fromkeys(("general", "per_word"), columns["score"] > 0)
        columns |= {"right": np.array(right, bool), "speaker": np.array(list("aabb"))}
        columns["others"] = rng.normal(size=(4, 2))
        words |= {Group("words", each, name): columns for each in ("mle", "mve", "mle_mve")}
        columns["errors"] = np.ones(4)
        for task, score in product(
            ("words", "segments", "recognition", "bigram"), ("likelihood", "wmr")
        ):
            transformations[Group(task, score, name)] = columns
    return SimpleNamespace(
        sets=list(right_by_set),
        judged_sets=list(right_by_set),
        trials={"verifier": words, "markov": transformations}.get,
        together=lambda system, names: None,
        source_of=lambda *_: "tri",
        whole=SimpleNamespace(exp=Path(), is_made=lambda *_: False),
    )


RIGHT, WRONG, MIXED = [1, 1, 1, 1], [0, 0, 0, 0], [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("right_by_set", "warned"),
    [
        ({}, []),
        ({"test": RIGHT, "test_noisy": MIXED}, []),
        ({"test": RIGHT}, ["Feng", "Markov's"]),
        ({"test": WRONG}, ["Feng", "Markov's"]),
        ({"test": MIXED, "test_snr15": RIGHT, "test_snr5": RIGHT}, []),
    ],
)
def test_a_finding_with_no_verdict_is_warned_of(right_by_set, warned):
    results = results_with(right_by_set)
    found = without_verdict(results, list(claims.records(results)), None)
    assert [warning.split()[0] for warning in found] == warned


def test_one_papers_tables_do_not_warn_of_anothers_verdict():
    assert not list(without_verdict(results_with({"test": MIXED}), [], "markov"))


def test_of_systems_that_tie_the_exported_model_is_advised():
    errors = {"mono": 1, "tri": 0, "lda": 0, "final": 0, "final_alone": 2}
    results = SimpleNamespace(
        judged_sets=["test"],
        together=lambda name, sets: SimpleNamespace(total=SimpleNamespace(errors=errors[name])),
        recognisers=["final", "final_alone"],
    )
    records = [{"table": systems.TABLE, "system": name} for name in errors]
    assert ranking(results, records) == ["final", "tri", "lda", "mono", "final_alone"]
