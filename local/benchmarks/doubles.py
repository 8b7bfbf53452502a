"""The doubled words that each system hears as one, over all its test sets."""

from collections.abc import Iterator, Sequence

from benchmarks.experiment import benchmark_step
from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.errors import Scored
from digitasr.report.document import Block, Table
from papers.results import Results


def measure(arguments: list[str]) -> Iterator[Block]:
    results = Results.of(benchmark_step(arguments), __doc__)
    compared = _compared(results)
    rows = [
        [system, *(_cell(results.scored(system, name)) for name in results.sets)]
        for system in results.systems
        if system in compared
    ]
    yield Table(["doubled words lost (all errors)", *results.sets], rows)


def _compared(results: Results) -> set[str]:
    """Each row that uses durations, the system that it rescores, and its penalties alone."""
    sources = {source for row, source in results.rescorings.items() if row.endswith("_duration")}
    return {f"{source}{row}" for source in sources for row in ("", "_penalty", "_duration")}


def _cell(scored: Scored | None) -> str:
    if not scored:
        return ""
    lost = (_lost(said, scored.hypotheses.get(key, ())) for key, said in scored.references.items())
    return f"{sum(lost)} ({scored.total.errors})"


def _lost(said: Sequence[str], heard: Sequence[str]) -> int:
    """The deletions of a word that is the same as one beside it."""
    pairs = [pair for pair in align_words(said, heard) if pair[0]]
    words = [None, *(word for word, _ in pairs), None]
    return sum(not found and word in words[n : n + 3 : 2] for n, (word, found) in enumerate(pairs))
