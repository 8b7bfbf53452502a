"""The result in a decode dir: text, ctm, weights and scoring_kaldi."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.evaluation.details import read_scoring, summary, write_scoring
from digitasr.evaluation.errors import Scored, word_errors
from digitasr.evaluation.selection import Selection
from digitasr.formats.ctm import TimedWord, write_ctm
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import read_table, read_transcripts, write_table, write_transcripts
from digitasr.parallel import Workers
from digitasr.search.hypothesis import Hypothesis

log = logging.getLogger(__name__)

OUTSIDE_GRAMMAR = "outside_grammar"  # Lists the utterances whose transcript the grammar forbids.
_MOST_SEARCH_ERRORS = 0.05  # Of a table's errors, for it to compare models.


def write_result(
    directory: Path,
    home: Path,
    data: DataDir,
    references: Mapping[str, Sequence[str]],
    selection: Selection,
    decode: DecodeDir,
    workers: Workers,
) -> None:
    """The words' confidences are their posteriors in the lattices of `decode`."""
    chosen = {key: hypothesis.words for key, hypothesis in selection.hypotheses.items()}
    text = {key: chosen.get(key, ()) for key in data.speakers}
    write_transcripts(directory / "text", text)
    write_ctm(directory / "ctm", _with_posteriors(data, selection, decode, workers))
    weights = {
        speaker: " ".join(f"{score}={weight:g}" for score, weight in choice.point.items())
        for speaker, choice in selection.choices.items()
    }
    write_table(directory / "weights", weights)
    if selection.untuned:
        untuned = {key: hypothesis.words for key, hypothesis in selection.untuned.items()}
        write_transcripts(directory / "text_untuned", {key: untuned.get(key, ()) for key in text})
    if edges := {
        speaker: choice.edges for speaker, choice in selection.choices.items() if choice.edges
    }:
        write_transcripts(directory / "weights_at_edge", edges)
        log.warning(
            "%s: for %d speakers, a weight lies at the edge of its widened grid", home, len(edges)
        )
    if references:
        write_scoring(directory, Scored(references, text, data.speakers), home)


def read_weights(directory: Path) -> dict[str, dict[str, float]]:
    """The weights that tuning chose for each speaker."""
    return {
        speaker: {name: float(value) for name, value in (pair.split("=") for pair in pairs)}
        for speaker, pairs in read_transcripts(directory / "weights").items()
    }


def write_search_errors(directory: Path, scored: Scored, keys: Iterable[str]) -> None:
    """The utterances whose transcript scores better than what was found, with their word errors."""
    errors = {key: word_errors(scored.references[key], scored.hypotheses[key]) for key in keys}
    write_table(directory / "search_errors", errors)


def read_search_errors(directory: Path) -> int | None:
    path = directory / "search_errors"
    return sum(map(int, read_table(path).values())) if path.exists() else None


def too_many_search_errors(count: int, errors: int) -> bool:
    return count > max(_MOST_SEARCH_ERRORS * errors, 1)


def log_search_errors(directory: Path) -> None:
    if (count := read_search_errors(directory)) is not None and (scored := read_scoring(directory)):
        line = f"{directory}: search errors are {count} of the {scored.total.errors} word errors"
        if too_many_search_errors(count, scored.total.errors):
            log.warning("%s. Widen --beam and --lattice-beam, or the figures measure them", line)
        else:
            log.info("%s", line)


def count_outside_grammar(directory: Path) -> int:
    path = directory / OUTSIDE_GRAMMAR
    return len(read_table(path)) if path.exists() else 0


def warn_of_grammar(directory: Path) -> None:
    if count := count_outside_grammar(directory):
        log.warning(
            "%s: %s outside the grammar, and can never be right. Allow their lengths in "
            "language.lengths, or decode with the grammar loop",
            directory,
            "1 transcript is" if count == 1 else f"{count} transcripts are",
        )


def print_figure(line: str, synthetic: bool) -> None:
    print(line + " (synthetic speech)" * synthetic, flush=True)


def print_errors(directory: Path, synthetic: bool) -> None:
    scored = read_scoring(directory)
    line = summary(scored)[0] if scored else "decoded, and not scored against transcripts:"
    print_figure(f"{line} {directory}", synthetic)


def timed_words(
    utterance: Utterance, hypothesis: Hypothesis, frame_seconds: float, confidences: np.ndarray
) -> list[TimedWord]:
    spans, (file, channel) = hypothesis.spans * frame_seconds, utterance.in_ctm
    return [
        TimedWord(file, utterance.start + start, end - start, word, confidence, channel)
        for word, (start, end), confidence in zip(hypothesis.words, spans, confidences, strict=True)
    ]


def _with_posteriors(
    data: DataDir, selection: Selection, decode: DecodeDir, workers: Workers
) -> Iterator[TimedWord]:
    posteriors = decode.posteriors(selection.hypotheses, workers)
    for utterance in data.utterances:
        if hypothesis := selection.hypotheses.get(utterance.id):
            step = decode.model.frontend.frame_seconds
            yield from timed_words(utterance, hypothesis, step, posteriors[utterance.id])
