"""Aligning word strings that another recogniser found, and joining them into a lattice."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from digitasr.formats.lattice import FINAL, Lattice, Row, from_rows
from digitasr.formats.lexicon import alternatives
from digitasr.models.acoustic import AcousticModel
from digitasr.search.decoder import search_alignment
from digitasr.search.grammar import transcript_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.viterbi import Path

OWN_SCORE = "model"  # The log likelihood of our alignment.
_BEAM = 300.0


def aligned(model: AcousticModel, scores: np.ndarray, said: Sequence[str]) -> Hypothesis:
    """`scores` is (frames, pdfs). A word that the lexicon lacks gets no frames, and silence or its
    neighbours take its sound. If the string is too long for the audio, no word gets any."""
    lexicon, choices = model.lexicon, model.lexicon.ids_of(said)
    path = _path(model, scores, [each for each in choices if each]) or _path(model, scores, [])
    if not path:  # It is too short even for a silence.
        silence = model.hmms.label_of(np.zeros(len(scores), int), np.arange(len(scores)) == 0)
        path = Path(silence, np.empty((0, 3), int), 0.0)
    timed, words, spans, now = iter(path.words.tolist()), [], [], 0
    for word, choice in zip(said, choices, strict=True):
        own, start, now = next(timed, (0, now, now)) if choice else (0, now, now)
        words.append(lexicon.words[own] if own else alternatives(word)[-1])
        spans.append((start, now))
    times = np.array(spans, int).reshape(-1, 2)
    return Hypothesis(tuple(words), times, path.labels, {OWN_SCORE: -path.cost})


def lattice_of(hypotheses: Sequence[Hypothesis], word_ids: Mapping[str, int]) -> Lattice:
    """Each hypothesis is a path of its own, with its costs in the final weight."""
    rows: list[Row] = []
    for hypothesis in hypotheses:
        labels, state = list(map(str, hypothesis.labels.tolist())), 0
        bounds = [0, *hypothesis.spans.ravel().tolist(), len(labels)]
        for place, (start, end) in enumerate(pairwise(bounds)):
            word = word_ids[hypothesis.words[place // 2]] if place % 2 else 0
            if word or end > start:
                rows.append(
                    (state, state := len(rows) + 1, word, 0, 0, "_".join(labels[start:end]))
                )
        rows.append(
            (state, FINAL, 0, -hypothesis.scores["graph"], -hypothesis.scores["acoustic"], "")
        )
    return from_rows(rows)


def _path(model: AcousticModel, scores: np.ndarray, words: Sequence[Sequence[int]]) -> Path | None:
    if len(words) >= len(scores):
        return None
    graph = compile_graph(transcript_grammar(words), model, Weights())
    return search_alignment(graph, scores.take(graph.pdfs, axis=1), _BEAM)
