"""Feng and Du: word verification, their table I and figure 1."""

from collections.abc import Iterator, Sequence

from digitasr.evaluation.detection import error_curve, summed_error
from digitasr.evaluation.intervals import middle_of
from digitasr.formats.trials import together
from digitasr.report import plots
from digitasr.report.document import Block, Heading, Table
from digitasr.report.records import (
    Rate,
    Record,
    eer_rates,
    eer_records,
    interval_fields,
    rate_gain_record,
    record,
    trial_counts,
)
from digitasr.report.tables import distinct, pivot, select
from papers.results import Results

TABLE = "feng_1"
PUBLISHED = {
    "eer": ("", "30", "21.5"),
    "general": ("67", "61", "41.5"),
    "per_word": ("62.8", "52", "35"),
}


def records(results: Results) -> Iterator[Record]:
    for (_, method, name), trials in results.trials("verifier").items():
        right, speakers = trials["right"], trials["speaker"]
        for eer in eer_records(TABLE, method, name, trials["score"], right, speakers):
            yield eer
            for threshold in ("general", "per_word"):
                value, draws = summed_error(trials[threshold], right, speakers)
                interval = middle_of(draws) if len(set(speakers)) > 1 else None
                yield record(TABLE, method, name, threshold, value, **interval_fields(interval))
    for name in results.sets:
        yield from gains_on(results, TABLE, name, [name])


def gains_on(results: Results, table: str, name: str, sets: Sequence[str]) -> Iterator[Record]:
    """The paper's two findings: both ways of training together, and a threshold for each word."""
    trials = together(results.trials("verifier"), "words", sets)
    if len(rates := eer_rates(trials)) == len(PUBLISHED["eer"]):
        better = min(rates["mle"], rates["mve"], key=lambda rate: rate.value)
        yield rate_gain_record(table, name, "eer_gain", better, rates["mle_mve"])
        own = trials["mle_mve"]
        before, after = (
            Rate(kind, *summed_error(own[kind], own["right"], own["speaker"]), *trial_counts(own))
            for kind in ("general", "per_word")
        )
        yield rate_gain_record(table, name, "summed_error_gain", before, after)


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if not (ours := select(records, table=TABLE)):
        return
    rows: list[Sequence[object]] = []
    for measure, published in PUBLISHED.items():
        laid_out = pivot(select(ours, measure=measure), ("measure", "set"), "system", digits=1)
        rows += [*laid_out.rows, [measure, "paper", *published]]
    yield Heading("Table I and figure 1: three ways to train, and two to set thresholds")
    yield Table(laid_out.header, rows, labels=2)
    source = results.source_of("verifier", "lat.*.gz", "lat.1.gz")
    counts = {r["set"]: f"{r['right']} and {r['wrong']}" for r in select(ours, measure="eer")}
    yield (
        "`general` and `per_word` are type I + type II error at those thresholds. "
        f"The words that `{source}` got right and wrong number "
        f"{'; '.join(f'{count} in `{name}`' for name, count in counts.items())}."
    )
    if gains := [each for each in ours if "against" in each]:
        yield "By how much the EER, and type I + type II error under `mle_mve`, are lower:"
        yield pivot(gains, ("measure", "system"), digits=1)
    sets = distinct(ours, "set")
    every = plots.panels(sets)
    for (_, method, name), trials in results.trials("verifier").items():
        if name in sets:
            rejected, accepted = error_curve(trials["score"], trials["right"])
            every[sets.index(name)].plot(100 * accepted, 100 * (1 - rejected), label=method)
    yield plots.picture(TABLE, "Figure 1, the ROC.", every, "false alarms, %", "detections, %")
