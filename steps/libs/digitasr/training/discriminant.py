"""Kao and Netsch, section 5.1: discriminant training of the means by gradient steps.

Each training utterance is aligned with its transcript and recognised without it. The criterion
is the first path's log likelihood less the second's, so frames on which they agree cancel.
Where they disagree, the right mean moves toward the frame and the wrong one away from it.

Three things are ours, all because of how little data there is:
- A model makes few errors on its own training data, so the wrong words get a `margin`.
- A step is divided by the distribution's count of frames, so that one size serves all.
- A part of each step is shared by all the contexts and genders of a word's distribution.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive
from digitasr.kernel import vector_kernel
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import accumulate, sum_by
from digitasr.models.words import word_contexts
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Graph, Weights, compile_graph, expand
from digitasr.search.network import Network
from digitasr.search.viterbi import best_path, search
from digitasr.training.corpus import Corpus, Example

log = logging.getLogger(__name__)

_MAX_ACTIVE = 2000


@dataclass(frozen=True)
class DiscriminantSettings:
    iterations: Count
    margin: NonNegative
    word_penalty: float
    shared_step: NonNegative
    own_step: NonNegative
    damping: Positive
    beam: Positive


def train_discriminant(
    corpus: Corpus, source: AcousticModel, settings: DiscriminantSettings
) -> AcousticModel:
    model, words = source, word_contexts(source.contexts)
    graph = compile_graph(loop_grammar(words.words), model, Weights(1.0, settings.word_penalty))
    shards = corpus.aligner(model, settings.beam).shards
    twins = words.twins[model.gmms.owners]
    for iteration in corpus.workers.iterations(settings.iterations, "training"):
        totals = np.zeros((len(twins), 1 + model.gmms.means.shape[1]))
        for part in corpus.workers.map(partial(_gradients, model, graph, settings), shards):
            totals += part
        shared = sum_by(twins, totals, twins.max() + 1)[twins]
        rate = 1 - iteration / settings.iterations
        steps = (
            size * each[:, 1:] / (each[:, :1] + settings.damping)
            for size, each in ((settings.own_step, totals), (settings.shared_step, shared))
        )
        model = replace(model, gmms=replace(model.gmms, means=model.gmms.means + rate * sum(steps)))
        log.debug("iteration %d: gradient norm %.1f", iteration + 1, np.linalg.norm(totals[:, 1:]))
    return model


def mean_gradient(
    gmms: DiagGmms, features: np.ndarray, right: np.ndarray, wrong: np.ndarray
) -> np.ndarray:
    """The gradient in the means of Σ log p(x | right) - log p(x | wrong), for a pdf a frame."""
    moments = accumulate(gmms, features, right) - accumulate(gmms, features, wrong)
    return (moments[:, 1 : 1 + features.shape[1]] - moments[:, :1] * gmms.means) / gmms.variances


def _gradients(
    model: AcousticModel,
    graph: Graph,
    settings: DiscriminantSettings,
    shard: Sequence[tuple[Example, Network]],
) -> np.ndarray:
    """For each Gaussian, its count of frames in the transcripts' alignments, then its gradient."""
    word_of = word_contexts(model.contexts).pdf_words
    pdf_of = model.hmms.labels.pdf
    frames, rights, wrongs = [], [], []
    for example, network in shard:
        features = example.features(model.frontend)
        scores = model.gmms.scores(features)
        transcript = expand(network, model.hmms, Weights())
        trellis, _ = search(
            transcript, scores.take(transcript.pdfs, axis=1), settings.beam, _MAX_ACTIVE
        )
        if not (supervised := best_path(transcript, trellis)):
            continue
        right = pdf_of[supervised.labels]
        scores = scores if len(graph.pdfs) == len(word_of) else scores.take(graph.pdfs, axis=1)
        _favour_wrong_words(scores, word_of[right], word_of[graph.pdfs], settings.margin)
        if free := best_path(graph, search(graph, scores, settings.beam, _MAX_ACTIVE)[0]):
            wrong = pdf_of[free.labels]
            frames.append(features)
            rights.append(right)
            wrongs.append(np.where(word_of[wrong] == word_of[right], right, wrong))
    if not frames:
        return np.zeros((len(model.gmms.weights), 1 + model.gmms.means.shape[1]))
    features, right, wrong = map(np.concatenate, (frames, rights, wrongs))
    counts = accumulate(model.gmms, features, right)[:, :1]
    return np.c_[counts, mean_gradient(model.gmms, features, right, wrong)]


@vector_kernel
def _favour_wrong_words(
    scores: np.ndarray, frame_words: np.ndarray, column_words: np.ndarray, margin: float
) -> None:
    for frame, word in enumerate(frame_words):
        row = scores[frame]
        for column in range(len(row)):
            row[column] += np.float32(margin) * (column_words[column] != word)
