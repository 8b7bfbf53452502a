"""Suzuki et al. (Interspeech 2011): N-best lists re-ranked by structure, and isolated words."""

import re
from collections.abc import Iterator, Sequence

from digitasr.formats.text import read_table
from digitasr.formats.trials import Trials, read_trials
from digitasr.report import plots
from digitasr.report.document import Block, Heading, Picture
from digitasr.report.records import Record, gain_record, rate_record, share_record
from digitasr.report.tables import distinct, find, gains, pivot, select
from papers.results import Results

RERANK, SUBSET, ISOLATED = "suzuki_rerank", "suzuki_rerank_subset", "suzuki_isolated"


def records(results: Results) -> Iterator[Record]:
    for source in dict.fromkeys(results.rescorings.values()):
        rows = [row for row, own in results.rescorings.items() if own == source]
        control = f"{source}_penalty"
        for name in results.sets:
            done = {row: scored for row in rows if (scored := results.scored(row, name))}
            if not (done and (baseline := results.scored(source, name))):
                continue
            contested = _contested(results, source, name)
            untuned = results.variant(source, name, "text_untuned")
            baselines = ({f"{source}_untuned": untuned} if untuned else {}) | {source: baseline}
            for row, scored in (baselines | done).items():
                yield rate_record(RERANK, row, name, "wer", scored)
                if contested:
                    yield rate_record(SUBSET, row, name, "wer", scored.only(contested))
            for row, scored in done.items():
                if control in done and row != control and not results.is_oracle(row):
                    yield gain_record(RERANK, row, name, control, done[control], scored)
    yield from _isolated_records(results)


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if isolated := select(records, table=ISOLATED, measure="wer"):
        yield Heading("Section 2.2: isolated words, by structure alone and by HMMs")
        yield pivot(isolated, ["warp"], "system")
        (axes,) = plots.panels([""], scale=1.2)
        for system in distinct(isolated, "system"):
            own = select(isolated, system=system)
            plots.curve(axes, [record["warp"] for record in own], own, system)
        axes.set_ylim(bottom=0)
        caption = "Speakers are left out in turn. Training is on the speech as recorded, warp 1."
        yield plots.picture(ISOLATED, caption, [axes], "frequency warp", "word error, %")
    if reranked := select(records, table=RERANK, measure="wer"):
        yield Heading("Section 4 and figure 7: N-best lists re-ranked by structure")
        yield pivot(reranked)
        yield (
            "A row `_semN` is the paper's score, with N components, and in `_sem` N is chosen like "
            "the weights. The paper, on its own data: baseline 1.38, 4 components 1.17, oracle "
            "0.87. It calls that a gain of 17.4%, and by those figures it is 15.2%."
        )
        yield from _figure_7(results, reranked)
    if subset := select(records, table=SUBSET):
        yield "The paper's subset, the utterances with two or more hypotheses:"
        yield pivot(subset)
    if find(records, table=RERANK, measure="gain"):
        yield "Word errors cut, against re-ranking by penalties alone:"
        yield gains(select(records, table=RERANK), f"{RERANK}_gains")


def _contested(results: Results, system: str, name: str) -> set[str]:
    """The utterances that have a second hypothesis."""
    tables = (fold.decode_dir(system, name) / "nbest/text" for fold in results.folds)
    return {key[:-2] for path in tables for key in read_table(path) if key.endswith("-2")}


def isolated_trials(results: Results) -> Trials:
    folder = results.whole.exp / "isolated"
    return read_trials(folder) if results.whole.is_made(folder, "trials") else {}


def _isolated_records(results: Results) -> Iterator[Record]:
    for (_, system, name), trials in isolated_trials(results).items():
        for measure, counted in (("wer", trials["wrong"]), ("accuracy", ~trials["wrong"])):
            found = share_record(ISOLATED, system, name, measure, trials["speaker"], counted)
            yield found | {"warp": float(trials["warp"][0])}


def _figure_7(results: Results, records: Sequence[Record]) -> Iterator[Picture]:
    rows = [m for each in results.rescorings if (m := re.fullmatch(r"(.+)_sem(\d+)", each))]
    if not rows:
        return
    source, sizes = rows[0][1], sorted({int(row[2]) for row in rows})
    sets = distinct(records, "set")
    every = plots.panels(sets)
    levels = {"": "baseline", "_penalty": "penalty alone", "_structure": "best form"}
    for axes, name in zip(every, sets, strict=True):
        values = {r["system"].removeprefix(source): r["value"] for r in select(records, set=name)}
        axes.bar(list(map(str, sizes)), [values.get(f"_sem{n}", 0) for n in sizes], color="#b9cfe6")
        for n, (row, label) in enumerate((levels | {"_oracle": "oracle"}).items()):
            if row in values:
                style = ("-", "--", "-.", ":")[n]
                axes.axhline(values[row], color=f"C{n}", linestyle=style, label=label)
    caption = "Figure 7. The bars are the paper's score."
    yield plots.picture(RERANK, caption, every, "components of each edge model", "word error, %")
