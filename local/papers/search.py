"""What the search and the tuning add to each system's errors."""

from collections.abc import Iterator, Sequence

from digitasr.directories.results import read_search_errors
from digitasr.evaluation.errors import percent
from digitasr.report.document import Block, Heading
from digitasr.report.records import Record, rate_record, record
from digitasr.report.tables import pivot, select
from papers.results import Results

SEARCH, UNTUNED = "search_errors", "untuned"


def records(results: Results) -> Iterator[Record]:
    for system in (each for each in results.systems if each not in results.rescorings):
        for name in results.sets:
            if untuned := results.variant(system, name, "text_untuned"):
                yield rate_record(UNTUNED, system, name, "wer", untuned)
    for system in results.systems:
        for name in results.sets:
            counts = [read_search_errors(fold.decode_dir(system, name)) for fold in results.folds]
            if (scored := results.scored(system, name)) and None not in counts:
                count, total = sum(filter(None, counts)), scored.total.errors
                yield record(
                    SEARCH, system, name, "share", percent(count, total), count=count, total=total
                )


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if untuned := select(records, table=UNTUNED):
        yield Heading("Word error rate under the default weights, untuned")
        yield pivot(untuned)
    if search := select(records, table=SEARCH):
        yield Heading("Search errors")
        yield pivot(search, digits=1)
        yield (
            "The share of the word errors that are in strings whose transcript scores better than "
            "what was found."
        )
