"""What a reader must know before trusting the tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from digitasr.directories.results import count_outside_grammar, too_many_search_errors
from digitasr.errors import some
from digitasr.formats.text import read_text
from digitasr.report.records import Record
from digitasr.report.tables import distinct, select
from papers import claims
from papers.experiment import Experiment
from papers.results import Results
from papers.search import SEARCH

# With fewer, a gain of a third is within what chance gives a count.
_ENOUGH_ERRORS, _ENOUGH_SPEAKERS = 50, 5


def warnings(
    results: Results, records: Sequence[Record], best: str | None, paper: str | None
) -> Iterator[str]:
    """The gravest first. With a `paper`, the records are of that one alone."""
    if results.whole.synthetic:
        yield "The speech is synthetic. These figures say nothing of real voices."
    yield from _of_the_data(results)
    yield from _left_out(results)
    yield from without_verdict(results, records, paper)
    if best:
        yield from _too_little(results, best)
    yield from _of_the_search(results, records)


def _of_the_data(results: Results) -> Iterator[str]:
    first = results.folds[0]

    def table(fold: Experiment, name: str, file: str) -> list[str]:
        path = fold.data_dir(name) / file
        return read_text(path).splitlines() if path.exists() else []

    def speakers(name: str) -> set[str]:
        return {line.split()[0] for line in table(first, name, "spk2utt")}

    for name in results.sets:
        if shared := speakers(name) & speakers("train"):
            yield f"{len(shared)} speakers of `{name}` are in `train` too, which flatters it."
    if "dev" in first.scored:
        for name in results.test_sets:
            if shared := speakers(name) & speakers("dev"):
                yield f"{len(shared)} speakers of `{name}` are in `dev`, which tunes its weights."
    for name in first.names:
        pairs = [line.split() for line in table(first, name, "utt2spk")]
        if results.sets and (count := sum(key == speaker for key, speaker in pairs)):
            yield (
                f"The speakers of {count} utterances of `{name}` are not known, so one voice may "
                "be in both `train` and a test set."
            )
    has_words = "word" in results.systems
    if has_words and table(first, "train", "utt2spk") and not table(first, "train", "spk2gender"):
        yield "The genders of `train` are not all known, so one set of word models serves all."
    for name in results.sets:
        counts = {
            system: sum(count_outside_grammar(f.decode_dir(system, name)) for f in results.folds)
            for system in results.systems
        }
        if systems := [f"`{system}`" for system, count in counts.items() if count]:
            yield (
                f"{max(counts.values())} transcripts of `{name}` are outside the grammar of "
                f"{some(systems)}, and can never be right."
            )
    for name in first.names:
        if count := sum(len(table(fold, name, "skipped.txt")) for fold in results.folds):
            yield f"{count} utterances of `{name}` were skipped for their faults, and do not count."


def _left_out(results: Results) -> Iterator[str]:
    first, stale = results.folds[0], defaultdict(list)
    if not all((first.data / name / "wav.scp").exists() for name in first.names):
        yield "The verifier and `final` are left out: they need audio, not features alone."
    for system in results.systems:
        faults = (results.fault(system, name) for name in results.all_names)
        if fault := next(filter(None, faults), None):
            stale[fault].append(f"`{system}`")
    for fault, systems in stale.items():
        yield f"{', '.join(systems)} {'is' if len(systems) == 1 else 'are'} left out: {fault}"


def without_verdict(
    results: Results, records: Sequence[Record], paper: str | None
) -> Iterator[str]:
    """An EER needs both right words and wrong ones, in the sets that its claim rests on."""
    judged = select(records, table=claims.TABLE)
    if paper in (None, "feng") and results.trials("verifier") and not select(judged, paper="feng"):
        source = results.source_of("verifier", "lat.*.gz", "lat.1.gz")
        yield f"Feng and Du have no verdict: untuned, `{source}` has no wrong word, or no right."
    if select(judged, paper="markov") and not select(judged, about=claims.EER_OF_WORDS):
        yield "Markov's EER of words has no verdict: there is no wrong isolated word, or no right."


def _too_little(results: Results, best: str) -> Iterator[str]:
    scored = results.by_set(best, results.test_sets)
    errors = {name: each.total.errors for name, each in scored.items()}
    if few := [f"{n} on `{name}`" for name, n in errors.items() if n < _ENOUGH_ERRORS]:
        yield f"Too few errors to judge small gains by: `{best}` makes {', '.join(few)}."
    speakers = {name: len(each.by_speaker) for name, each in scored.items()}
    if few := [f"{n} in `{name}`" for name, n in speakers.items() if n < _ENOUGH_SPEAKERS]:
        yield f"Too few speakers for the intervals to be trusted: {', '.join(few)}."


def _of_the_search(results: Results, records: Sequence[Record]) -> Iterator[str]:
    search, lossy = select(records, table=SEARCH), []
    for system in distinct(search, "system"):
        own = select(search, system=system)
        count, total = (sum(record[key] for record in own) for key in ("count", "total"))
        if too_many_search_errors(count, total):
            lossy.append(f"`{system}` ({count} of {total})")
    if lossy:
        yield f"Over 5% of the errors are search errors in {', '.join(lossy)}. Widen the beams."

    def is_at_edge(system: str) -> bool:
        decodes = (fold.decode_dir(system, name) for fold in results.folds for name in results.sets)
        return any((decode / "weights_at_edge").exists() for decode in decodes)

    if at_edge := [f"`{system}`" for system in results.systems if is_at_edge(system)]:
        yield f"Even after widening, a weight lies at the edge of its grid in {', '.join(at_edge)}."
