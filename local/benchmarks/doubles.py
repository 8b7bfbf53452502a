"""The doubled words that each system hears as one, over all its test sets."""

from collections.abc import Iterator, Sequence

from benchmarks.experiment import benchmark_step
from digitasr.evaluation.alignment import align_words
from digitasr.report.document import Block, Table
from papers.results import Results


def measure(arguments: list[str]) -> Iterator[Block]:
    results = Results.of(benchmark_step(arguments), __doc__)
    rows = []
    for system in (each for each in results.systems if each in _compared(results)):
        cells = []
        for name in results.sets:
            scored = results.scored(system, name)
            pairs = (
                [(said, scored.hypotheses.get(k, ())) for k, said in scored.references.items()]
                if scored
                else []
            )
            cells.append(
                f"{sum(_lost(*each) for each in pairs)} ({scored.total.errors})" if scored else ""
            )
        rows.append([system, *cells])
    yield Table(["doubled words lost (all errors)", *results.sets], rows)


def _compared(results: Results) -> set[str]:
    """Each row that uses durations, the system that it rescores, and its penalties alone."""
    sources = {source for row, source in results.rescorings.items() if row.endswith("_duration")}
    return {f"{source}{row}" for source in sources for row in ("", "_penalty", "_duration")}


def _lost(said: Sequence[str], heard: Sequence[str]) -> int:
    """The deletions of a word that is the same as one beside it."""
    pairs = [pair for pair in align_words(said, heard) if pair[0]]
    words = [None, *(word for word, _ in pairs), None]
    return sum(not found and word in words[n : n + 3 : 2] for n, (word, found) in enumerate(pairs))
