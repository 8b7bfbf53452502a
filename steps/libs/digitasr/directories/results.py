"""The result in a decode dir: text, ctm, weights and scoring_kaldi."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.evaluation.details import read_scoring, summary, write_scoring
from digitasr.evaluation.errors import Scored
from digitasr.evaluation.selection import Selection
from digitasr.formats.ctm import TimedWord, write_ctm
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import write_table, write_transcripts
from digitasr.search.hypothesis import Hypothesis


def write_result(
    directory: Path,
    home: Path,
    data: DataDir,
    references: Mapping[str, Sequence[str]],
    selection: Selection,
    decode: DecodeDir,
) -> None:
    """The words' confidences are their posteriors in the lattices of `decode`."""
    chosen = {key: hypothesis.words for key, hypothesis in selection.hypotheses.items()}
    text = {key: chosen.get(key, ()) for key in data.speakers}
    write_transcripts(directory / "text", text)
    write_ctm(directory / "ctm", _with_posteriors(data, selection, decode))
    weights = {
        speaker: " ".join(f"{score}={weight:g}" for score, weight in own.items())
        for speaker, own in selection.weights.items()
    }
    write_table(directory / "weights", weights)
    if references:
        write_scoring(directory, Scored(references, text, data.speakers), home)


def print_figure(line: str, synthetic: bool) -> None:
    print(line + " (synthetic speech)" * synthetic, flush=True)


def print_errors(directory: Path, synthetic: bool) -> None:
    scored = read_scoring(directory)
    line = summary(scored)[0] if scored else "decoded, and not scored against transcripts:"
    print_figure(f"{line} {directory}", synthetic)


def timed_words(
    utterance: Utterance, hypothesis: Hypothesis, frame_seconds: float, confidences: np.ndarray
) -> list[TimedWord]:
    spans = hypothesis.spans * frame_seconds
    return [
        TimedWord(utterance.recording, utterance.start + start, end - start, word, confidence)
        for word, (start, end), confidence in zip(hypothesis.words, spans, confidences, strict=True)
    ]


def _with_posteriors(data: DataDir, selection: Selection, decode: DecodeDir) -> Iterator[TimedWord]:
    word_ids, step = decode.model.lexicon.word_ids, decode.model.frontend.frame_seconds
    for utterance in data.utterances:
        if hypothesis := selection.hypotheses.get(utterance.id):
            ids = [word_ids[word] for word in hypothesis.words]
            confidences = decode.posteriors[utterance.id].at(ids, hypothesis.spans)
            yield from timed_words(utterance, hypothesis, step, confidences)
