"""Kao and Netsch, section 5.1: discriminant training of the means by gradient steps.

Each training utterance is aligned with its transcript, and recognised without it. Where the two
paths disagree, the right mean moves toward the frame and the wrong one away from it.

The paper gives no more than that. These are ours: - A model makes few errors on its own training
data. So each speaker is recognised with means that the other speakers give, and every string of an
N-best list is a competitor, with a `margin` for each frame in a wrong word. - The loss is the
negated log posterior of the transcript among its competitors, so a competitor counts by how near it
comes to winning. - A step is divided by the distribution's disputed frames, so that one size serves
all. A part of it is shared by all the contexts and genders of a word's distribution. - The number
of steps is the best for a third of the speakers, in a descent without them.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from digitasr.formats.settings import Count, NonNegative, Positive, setting
from digitasr.kernel import vector_kernel
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import sum_by
from digitasr.models.words import word_contexts
from digitasr.search.decoder import DecodeSettings, decode, search_alignment
from digitasr.search.grammar import loop_grammar
from digitasr.search.graph import Graph, Weights, compile_graph, expand
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import nbest
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import CompiledShard, Corpus
from digitasr.training.held_out import Parts, with_means_of_others

log = logging.getLogger(__name__)

_MAX_ACTIVE = 4000
_REACH = 5  # Times the `scale`. A string that is farther behind has no weight in the loss.


@dataclass(frozen=True)
class DiscriminantSettings:
    iterations: Count = setting(1, "rounds of recognising the training set")
    steps: Count = setting(4, "of descent. More suit train's noises, and harm others")
    utterances: Count = setting(10000, "the most")
    nbest: Count = setting(8, "competing hypotheses of each")
    margin: NonNegative = setting(1.0, "what a wrong word is given in each frame")
    scale: Positive = setting(8.0, "what scores are divided by in the loss")
    lm_weight: Positive = 4.0
    word_penalty: float = 5.0
    shared_step: NonNegative = setting(0.1, "taken by all a pdf's contexts and genders together")
    own_step: NonNegative = setting(0.1, "taken by each alone")
    damping: Positive = setting(20.0, "frames added to the count that divides a step")
    beam: Positive = 100.0


class Competitors(NamedTuple):
    """Wrong strings, and the frames on which each differs from its transcript's path."""

    utterance: np.ndarray  # For each competitor, like the next two.
    part: np.ndarray
    lead: np.ndarray  # Its score less the transcript's.
    competitor: np.ndarray  # For each disputed frame and each side, like the rest.
    gaussian: np.ndarray
    share: np.ndarray  # Positive on the competitor's path, and negative on the transcript's.
    offset: np.ndarray  # The frame less the Gaussian's mean.

    @staticmethod
    def join(lists: Sequence["Competitors"]) -> "Competitors":
        """Join the competitors of several utterances."""
        firsts = np.cumsum([0, *(len(each.lead) for each in lists)])
        numbered = (
            each._replace(
                utterance=each.utterance + number, competitor=each.competitor + firsts[number]
            )
            for number, each in enumerate(lists)
        )
        return Competitors(*map(np.concatenate, zip(*numbered, strict=True)))


def train_discriminant(
    corpus: Corpus, source: AcousticModel, alignments: Alignments, settings: DiscriminantSettings
) -> AcousticModel:
    words = word_contexts(source.contexts)
    weights = Weights(settings.lm_weight, settings.word_penalty)
    graph = compile_graph(loop_grammar(words.words), source, weights)
    parts = Parts.deal([example.original for example in corpus.examples])
    held_out = with_means_of_others(source, alignments, parts)
    shards = corpus.sample(settings.utterances).aligner(source, settings.beam).shards
    twins, moved = words.twins[source.gmms.owners], np.zeros_like(source.gmms.means)
    for _ in range(settings.iterations):
        find = partial(
            _find_competitors, [_shifted(each, moved) for each in held_out], parts, graph, settings
        )
        if not (
            lists := [
                each
                for found in corpus.workers.map(
                    find, shards, "competing hypotheses", in_blocks=True
                )
                for each in found
            ]
        ):
            break
        competitors = Competitors.join(lists)
        trial = _descent(competitors, competitors.part != 0, twins, settings)
        losses = [
            loss_and_gradient(competitors, competitors.part == 0, each, settings.scale)[0]
            for each in trial
        ]
        steps = int(np.argmin(losses))
        moved = moved + next(
            islice(_descent(competitors, competitors.part >= 0, twins, settings), steps, None)
        )
        log.info(
            "%d rivals of %d utterances; %d steps take the held-out loss from %.1f to %.1f",
            *(len(competitors.lead), len(lists), steps, losses[0], losses[steps]),
        )
    return _shifted(source, moved)


def loss_and_gradient(
    competitors: Competitors, counted: np.ndarray, shifts: np.ndarray, scale: float
) -> tuple[float, np.ndarray]:
    """With the means shifted and the paths as they were, over the competitors that are `counted`.

    The second has a row for each Gaussian: its disputed frames, then the gradient of the loss
    times `scale`. Covariances are the identity.
    """
    shifts = shifts.astype(np.float32)
    odds = counted * np.exp(
        np.minimum((competitors.lead + _gains(competitors, shifts)) / scale, 500)
    )
    totals = 1 + np.bincount(competitors.utterance, odds)
    posteriors = odds / totals[competitors.utterance]
    return float(np.log(totals).sum()), _gradient(competitors, shifts, posteriors)


def _descent(
    competitors: Competitors, counted: np.ndarray, twins: np.ndarray, settings: DiscriminantSettings
) -> Iterator[np.ndarray]:
    """The shifts of the means before the first step, and after each."""
    shifts = np.zeros((len(twins), competitors.offset.shape[1]))
    yield shifts
    for _ in range(settings.steps):
        _, own = loss_and_gradient(competitors, counted, shifts, settings.scale)
        shared = sum_by(twins, own, twins.max() + 1)[twins]
        for size, each in ((settings.own_step, own), (settings.shared_step, shared)):
            shifts = shifts - size * each[:, 1:] / (each[:, :1] + settings.damping)
        yield shifts


def _shifted(model: AcousticModel, shifts: np.ndarray) -> AcousticModel:
    return replace(model, gmms=replace(model.gmms, means=model.gmms.means + shifts))


def _find_competitors(
    models: Sequence[AcousticModel],
    parts: Parts,
    graph: Graph,
    settings: DiscriminantSettings,
    shard: CompiledShard,
) -> list[Competitors]:
    """The competing hypotheses of each utterance that has any."""
    words, weights = word_contexts(models[0].contexts), Weights(graph.lm_weight, graph.word_penalty)
    word_of, pdf_of = words.pdf_words, models[0].hmms.labels.pdf
    reach = _REACH * settings.scale
    search = DecodeSettings((), *weights, settings.beam, reach, _MAX_ACTIVE, exact=True)
    found = []
    for example, network in shard:
        model = models[part := parts.of(example.original)]
        features, transcript = (
            example.features(model.frontend),
            expand(network, model.hmms, weights),
        )
        scores = model.gmms.scores(features)
        if not (
            supervised := search_alignment(
                transcript, scores.take(transcript.pdfs, axis=1), settings.beam
            )
        ):
            continue
        right, said = (
            pdf_of[supervised.labels],
            [model.lexicon.words[w] for w in supervised.words[:, 0]],
        )
        loop_cost = weights.lm_weight * np.log(len(words.words) + 1) * (len(said) + 1)
        scores = scores if len(graph.pdfs) == len(word_of) else scores.take(graph.pdfs, axis=1)
        _favour_wrong_words(scores, word_of[right], word_of[graph.pdfs], settings.margin)
        strings = nbest(
            decode(graph, scores, search)[0], model.lexicon.words, weights, settings.nbest + 1
        )
        if wrong := [each for each in strings if list(each.words) != said][: settings.nbest]:
            leads = [
                each.total(score_weights(weights)) + supervised.cost + loop_cost for each in wrong
            ]
            paths = [pdf_of[each.labels] for each in wrong]
            paths = [np.where(word_of[each] == word_of[right], right, each) for each in paths]
            found.append(competitors_of(model.gmms, features, right, paths, leads, part))
    return found


def competitors_of(
    gmms: DiagGmms,
    features: np.ndarray,
    right: np.ndarray,
    wrong: Sequence[np.ndarray],
    leads: Sequence[float],
    part: int,
) -> Competitors:
    """One utterance's competitors, from the pdf of each frame on the transcript's path and on each
    competitor's."""
    paths = np.array(wrong)
    competitor, frame = np.nonzero(paths != right)
    frames, pdfs = np.tile(features[frame], (2, 1)), np.r_[paths[competitor, frame], right[frame]]
    row, gaussian, share = gmms.posteriors(frames, pdfs)
    return Competitors(
        np.zeros(len(paths), int),
        np.full(len(paths), part),
        np.array(leads),
        np.tile(competitor, 2)[row],
        gaussian,
        np.where(row < len(frame), share, -share),
        (frames[row] - gmms.means[gaussian]).astype(np.float32),
    )


@vector_kernel
def _gains(competitors: Competitors, shifts: np.ndarray) -> np.ndarray:
    """What shifting the means adds to each competitor's lead."""
    gains = np.zeros(len(competitors.lead))
    for row in range(len(competitors.competitor)):
        shift, offset, gain = (
            shifts[competitors.gaussian[row]],
            competitors.offset[row],
            np.float32(0),
        )
        for column in range(len(shift)):
            gain += shift[column] * (offset[column] - np.float32(0.5) * shift[column])
        gains[competitors.competitor[row]] += competitors.share[row] * gain
    return gains


@vector_kernel
def _gradient(competitors: Competitors, shifts: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(shifts), 1 + shifts.shape[1]))
    for row in range(len(competitors.competitor)):
        gaussian, weight = (
            competitors.gaussian[row],
            competitors.share[row] * posteriors[competitors.competitor[row]],
        )
        sums[gaussian, 0] += abs(weight)
        for column in range(shifts.shape[1]):
            sums[gaussian, 1 + column] += weight * (
                competitors.offset[row, column] - shifts[gaussian, column]
            )
    return sums


@vector_kernel
def _favour_wrong_words(
    scores: np.ndarray, frame_words: np.ndarray, column_words: np.ndarray, margin: float
) -> None:
    for frame, word in enumerate(frame_words):
        row = scores[frame]
        for column in range(len(row)):
            row[column] += np.float32(margin) * (column_words[column] != word)
