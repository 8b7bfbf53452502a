"""Feng and Du: word verification, their table I and figure 1."""

from collections.abc import Iterator, Sequence

from digitasr.evaluation.detection import error_curve, summed_error
from digitasr.evaluation.intervals import middle_of
from digitasr.formats.trials import Columns, together
from digitasr.report import plots
from digitasr.report.document import Block, Heading, Picture, Table
from digitasr.report.records import (
    Rate,
    Record,
    basis_of,
    eer_rates,
    eer_records,
    interval_fields,
    rate_gain_record,
    record,
)
from digitasr.report.tables import distinct, pivot, select
from digitasr.verification.word_trials import method_and_steps
from papers.results import Results

TABLE, STEPS = "feng_1", "feng_steps"
FEW = 2  # Steps of descent, after which its start should still matter.
PUBLISHED = {
    "eer": ("", "30", "21.5"),
    "general": ("67", "61", "41.5"),
    "per_word": ("62.8", "52", "35"),
}


def records(results: Results) -> Iterator[Record]:
    for (task, verifier, name), trials in results.trials("verifier").items():
        right, speakers = trials["right"], trials["speaker"]
        method, steps = method_and_steps(verifier)
        for eer in eer_records(TABLE, method, name, trials["score"], right, speakers):
            yield eer | {"table": STEPS, "steps": steps} if task == "steps" else eer
            for threshold in ("general", "per_word") if task == "words" else ():
                value, draws = summed_error(trials[threshold], right, speakers)
                interval = middle_of(draws) if len(set(speakers)) > 1 else None
                yield record(TABLE, method, name, threshold, value, **interval_fields(interval))
    for name in results.sets:
        yield from gains_on(results, TABLE, name, [name])


def gains_on(results: Results, table: str, name: str, sets: Sequence[str]) -> Iterator[Record]:
    """The paper's findings: MVE, both ways of training together, and a threshold for each word."""
    words, steps = (together(results.trials("verifier"), task, sets) for task in ("words", "steps"))
    if len(eer_rates(words)) < len(PUBLISHED["eer"]):
        return

    def summed(label: str, trials: Columns, threshold: str) -> Rate:
        found = summed_error(trials[threshold], trials["right"], trials["speaker"])
        return Rate(label, *found, basis_of(trials))

    by_method = (summed(method, words[method], "general") for method in ("mle", "mve"))
    yield rate_gain_record(table, name, "summed_error_gain", *by_method)
    for trials, suffix in ((words, ""), (steps, f"_{FEW}")):
        pair = {
            each: trials[each] for each in (f"mve{suffix}", f"mle_mve{suffix}") if each in trials
        }
        if pair:
            yield rate_gain_record(table, name, "eer_gain", *eer_rates(pair).values())
    by_threshold = (summed(kind, words["mle_mve"], kind) for kind in ("general", "per_word"))
    yield rate_gain_record(table, name, "summed_error_gain", *by_threshold)


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if not (ours := select(records, table=TABLE)):
        return
    rows: list[Sequence[object]] = []
    for measure, published in PUBLISHED.items():
        laid_out = pivot(select(ours, measure=measure), ("measure", "set"), "system", digits=1)
        rows += [*laid_out.rows, [measure, "paper", *published]]
    yield Heading("Table I and figure 1: three ways to train, and two to set thresholds")
    yield Table(laid_out.header, rows, 2, TABLE)
    source = results.source_of("verifier", "lat.*.gz", "lat.1.gz")
    counts = {r["set"]: f"{r['right']} and {r['wrong']}" for r in select(ours, measure="eer")}
    yield (
        "`general` and `per_word` are type I + type II error at those thresholds. "
        f"The words that `{source}` got right and wrong number "
        f"{'; '.join(f'{count} in `{name}`' for name, count in counts.items())}."
    )
    if gains := [each for each in ours if "against" in each]:
        yield "By how much the EER and type I + type II error are lower. `per_word` is `mle_mve`'s."
        yield pivot(gains, ("measure", "system", "against"), digits=1, name=f"{TABLE}_gains")
    sets = distinct(ours, "set")
    every = plots.panels(sets)
    for (task, method, name), trials in results.trials("verifier").items():
        if task == "words" and name in sets:
            rejected, accepted = error_curve(trials["score"], trials["right"])
            every[sets.index(name)].plot(100 * accepted, 100 * (1 - rejected), label=method)
    yield plots.picture(TABLE, "Figure 1, the ROC.", every, "false alarms, %", "detections, %")
    if by_steps := select(records, table=STEPS):
        yield Heading("The EER after each number of steps of descent")
        yield pivot(by_steps, ("set", "system"), "steps", 1, counts=False)
        yield _descents(results, by_steps)


def _descents(results: Results, records: Sequence[Record]) -> Picture:
    sets, places = distinct(records, "set"), distinct(records, "steps")
    every = plots.panels(sets)
    for axes, name in zip(every, sets, strict=True):
        axes.plot([], [])  # The colour of MLE in figure 1.
        for method in distinct(records, "system"):
            own = select(records, set=name, system=method)
            plots.curve(axes, [places.index(each["steps"]) for each in own], own, method)
        axes.set_xticks(range(len(places)), list(map(str, places)))
    trials = together(results.trials("verifier"), "words", results.judged_sets).get("mve", {})
    chosen = " or ".join(map(str, sorted(set(trials.get("steps", ())))))
    caption = "Table I is after the number of steps that is best for MVE alone on other speakers"
    caption += f": {chosen}." if chosen else "."
    return plots.picture(STEPS, caption, every, "steps of descent", "EER, %")
