"""Why one system errs, for the report: its confusions, its speakers and its wrong strings."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate

from digitasr.errors import counted
from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.errors import Scored, percent, word_errors
from digitasr.parallel import spread
from digitasr.report.document import NO_WORD, Grid, Heading, HtmlBlock, Specimens, Table
from papers.results import Results
from papers.specimens import Collector

_WORDS, _SPEAKERS, _STRINGS = 20, 12, 240  # The most that are shown.
_WITH_STRUCTURE = 4  # Of each set's worst strings.
_COMMONEST = 3
_WITHOUT_AUDIO = (
    "The recordings are left out, and so are the right words of long strings. "
    "`--report-audio true` puts them in."
)


def in_short(sets: Mapping[str, Scored]) -> str:
    """A few sentences on the kinds of error, and on where they gather."""
    every = Scored.together(sets)
    if not (total := every.total).errors:
        return "It makes no error here."
    kinds = {
        "substitution": total.substitutions,
        "deletion": total.deletions,
        "insertion": total.insertions,
    }
    sentences = [", ".join(counted(count, kind) for kind, count in kinds.items())]
    if len(sets) > 1:
        name = max(sets, key=lambda name: sets[name].total.errors)
        sentences.append(f"`{name}` has {sets[name].total.errors} of them")
    if len(errors := sorted(every.column("errors"), reverse=True)) > 1:
        worst = 1 + sum(2 * so_far < total.errors for so_far in accumulate(errors))
        sentences.append(f"Half or more come from {worst} of the {len(errors)} speakers")
    wrong = [(pair, count) for pair, count in _pairs(every).most_common() if pair[0] != pair[1]]
    commonest = (f"{said} → {found} ({count})" for (said, found), count in wrong[:_COMMONEST])
    return ". ".join([*sentences, f"Commonest: {', '.join(commonest)}."])


def inspection(results: Results, system: str, with_audio: bool) -> Iterator[HtmlBlock]:
    sets = results.by_set(system, results.sets)
    wrong = {name: _worst_first(scored) for name, scored in sets.items()}
    specimens = []
    for name, keys in wrong.items():
        collectors = [Collector(results, fold, system, name, with_audio) for fold in results.folds]
        for rank, key in enumerate(spread(keys, max(_STRINGS // len(sets), 1))):
            collector = next(each for each in collectors if key in each.utterances)
            specimens.append(collector.specimen(key, sets[name], rank < _WITH_STRUCTURE))

    yield Heading(f"Why `{system}` errs", level=2)
    if specimens:
        yield Heading("The wrong strings")
        count = sum(map(len, wrong.values()))
        sampled = f"These are an even sample of all {count}. " * (len(specimens) < count)
        sound = "Open a string to hear it." if with_audio else _WITHOUT_AUDIO
        yield (
            f"{sampled}A word that was said and missed is struck out, and one that was heard "
            f"instead is bold. {sound}"
        )
        yield Specimens(specimens)
    for name, scored in sets.items():
        yield Heading(f"Confusions and speakers on `{name}`")
        yield _confusions(scored)
        worst = sorted(scored.by_speaker.items(), key=lambda item: -item[1].errors)[:_SPEAKERS]
        rows = [[who, c.words, c.errors, f"{percent(c.errors, c.words):.1f}"] for who, c in worst]
        yield Table(["speakers with the most errors", "words", "errors", "WER"], rows)


def _worst_first(scored: Scored) -> list[str]:
    errors = {
        key: word_errors(said, scored.hypotheses.get(key, ()))
        for key, said in scored.references.items()
    }
    return sorted((key for key in errors if errors[key]), key=lambda key: -errors[key])


def _pairs(scored: Scored) -> Counter[tuple[str, str]]:
    return Counter(
        (said or NO_WORD, recognised or NO_WORD)
        for key, words in scored.references.items()
        for said, recognised in align_words(words, scored.hypotheses.get(key, ()))
    )


def _confusions(scored: Scored) -> Grid:
    pairs, trouble = _pairs(scored), Counter[str]()
    for (said, recognised), count in pairs.items():
        trouble.update(dict.fromkeys((said, recognised), count * (said != recognised)))
    del trouble[NO_WORD]
    words = [*sorted(word for word, _ in trouble.most_common(_WORDS)), NO_WORD]
    caption = "A row is the word said, and a column the word recognised."
    caption += f" These are the {_WORDS} words most often confused." * (len(trouble) > _WORDS)
    return Grid(caption, words, words, [[pairs[a, b] for b in words] for a in words], numbered=True)
