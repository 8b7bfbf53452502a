"""Suzuki et al. (Interspeech 2011): N-best lists re-ranked by invariant structure."""

from collections.abc import Iterator, Sequence

from digitasr.recipe.results import Results
from digitasr.report import markdown
from digitasr.report.records import Record, gain_record, rate_record

TABLE = "suzuki_rerank"


def records(results: Results) -> Iterator[Record]:
    rescorings = results.folds[0].config.rescorings
    for source in dict.fromkeys(entry.source for entry in rescorings.values()):
        rows = [row for row, entry in rescorings.items() if entry.source == source]
        control = f"{source}_penalty"
        for name in results.sets:
            done = {row: scored for row in rows if (scored := results.scored(row, name))}
            if done and (baseline := results.scored(source, name)):
                yield rate_record(TABLE, source, name, "wer", baseline)
            for row, scored in done.items():
                yield rate_record(TABLE, row, name, "wer", scored)
                if control in done and row != control and rescorings[row].tune != "oracle":
                    yield gain_record(TABLE, row, name, control, done[control], scored)


def sections(records: Sequence[Record]) -> Iterator[str]:
    if markdown.find(records, table=TABLE):
        yield "## Suzuki et al.: re-ranking by invariant structure"
        yield markdown.by_system_and_set(records, table=TABLE, measure="wer")
        yield "The paper, on its own data: baseline 1.38, 4 components 1.17, oracle 0.87."
    if markdown.find(records, table=TABLE, measure="gain"):
        yield "Word errors cut, against re-ranking by penalties alone:"
        yield markdown.gains(records, TABLE)
