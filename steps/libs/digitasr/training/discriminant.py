"""Kao and Netsch, section 5.1: discriminant training of the means by gradient steps.

Each training utterance is aligned with its transcript, and recognised without it. Where the two
paths disagree, the right mean moves toward the frame and the wrong one away from it.

The paper gives no more than that. These are ours:

- A model makes few errors on its own training data. So each speaker is recognised with means that
  the other speakers give, and a wrong word gets a `margin` in each frame.
- The competitors of all passes so far count. The loss is the negated log posterior of the
  transcript among them, so each counts by how near it comes to winning.
- A step is divided by the distribution's disputed frames, so that one size serves all. A part of it
  is shared by all the contexts and genders of a word's distribution.
- A second descent leaves some speakers out. The passes stop once it no longer gains on them.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.adaptation.decoding import Decoder
from digitasr.formats.settings import Count, NonNegative, Positive, setting
from digitasr.kernel import vector_kernel
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.statistics import sum_by
from digitasr.models.words import word_contexts
from digitasr.search.decoder import WORD_SEARCH, DecodeSettings, GrammarNames, search_alignment
from digitasr.search.grammar import Grammar, restricted
from digitasr.search.graph import Weights, expand
from digitasr.search.network import Network, compile_network
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import CompiledShard, Corpus
from digitasr.training.examples import Example
from digitasr.training.held_out import Parts, with_means_of_others

log = logging.getLogger(__name__)

_MAX_ACTIVE = 4000
_STOPPING_PART = 0  # Of the speakers.


@dataclass(frozen=True)
class DiscriminantSettings:
    iterations: Count = setting(4, "the most passes, each of which recognises the training set")
    steps: Count = setting(4, "of descent, after each pass")
    utterances: Count = setting(10000, "the most")
    grammar: GrammarNames = setting(WORD_SEARCH.grammar, "as in decoding")
    margin: NonNegative = setting(1.0, "what a wrong word is given in each frame")
    scale: Positive = setting(8.0, "what scores are divided by in the loss")
    lm_weight: Positive = WORD_SEARCH.lm_weight
    word_penalty: float = WORD_SEARCH.word_penalty
    shared_step: NonNegative = setting(0.1, "taken by all a pdf's contexts and genders together")
    own_step: NonNegative = setting(0.1, "taken by each alone")
    damping: Positive = setting(20.0, "frames added to the count that divides a step")
    beam: Positive = 100.0


class Competitors(NamedTuple):
    """Wrong strings, and the frames on which each differs from its transcript's path."""

    utterance: np.ndarray  # For each competitor, like the next two.
    part: np.ndarray
    lead: np.ndarray  # Its score less the transcript's, before any shift of the means.
    competitor: np.ndarray  # For each disputed frame and each side, like the rest.
    gaussian: np.ndarray
    share: np.ndarray  # Positive on the competitor's path, and negative on the transcript's.
    offset: np.ndarray  # The frame less the Gaussian's mean.

    @staticmethod
    def join(utterances: Sequence[Sequence["Competitors"]]) -> "Competitors":
        """Join the competitors that each pass found, of each of several utterances."""
        numbered, first = [], 0
        for number, found in enumerate(utterances):
            for each in found:
                utterance, competitor = each.utterance + number, each.competitor + first
                numbered.append(each._replace(utterance=utterance, competitor=competitor))
                first += len(each.lead)
        return Competitors(*map(np.concatenate, zip(*numbered, strict=True)))


class _Shifts(NamedTuple):
    """How far two descents have moved the means."""

    of_all: np.ndarray
    of_trial: np.ndarray  # This one leaves out the speakers who tell when to stop.


def train_discriminant(
    corpus: Corpus,
    source: AcousticModel,
    alignments: Alignments,
    grammar: Grammar,
    settings: DiscriminantSettings,
) -> AcousticModel:
    weights = Weights(settings.lm_weight, settings.word_penalty)
    search = DecodeSettings((), *weights, settings.beam, settings.beam, _MAX_ACTIVE, exact=True)
    decoder = Decoder(source, grammar, compile_network(grammar, source.contexts), search)
    parts = Parts.deal([example.original for example in corpus.examples])
    held_out = [each.gmms for each in with_means_of_others(source, alignments, parts)]
    shards = corpus.sample(settings.utterances).aligner(source, settings.beam).shards
    twins = word_contexts(source.contexts).twins[source.gmms.owners]
    best = shifts = _Shifts(*np.zeros((2, *source.gmms.means.shape)))
    known, least = dict[str, list[Competitors]](), np.inf
    for done in range(settings.iterations + 1):
        wanted = range(parts.count) if done < settings.iterations else [_STOPPING_PART]
        recogniser = _Recogniser(decoder, parts, wanted, held_out, shifts, settings)
        found = corpus.workers.merged(recogniser.competitors, shards)
        lost = sum(lead for each, lead in found.values() if each.part[0] == _STOPPING_PART)
        log.info("after %d passes, held-out transcripts are behind by %.0f in all", done, lost)
        if lost >= least:
            break
        best, least = shifts, lost
        if done == settings.iterations or not found:
            break
        for key, (each, _) in found.items():
            known.setdefault(key, []).append(each)
        every = Competitors.join(list(known.values()))
        shifts = _Shifts(
            _descend(shifts.of_all, every, every.part >= 0, twins, settings),
            _descend(shifts.of_trial, every, every.part != _STOPPING_PART, twins, settings),
        )
    return replace(source, gmms=source.gmms.with_means(source.gmms.means + best.of_all))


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


def _descend(
    shifts: np.ndarray,
    competitors: Competitors,
    counted: np.ndarray,
    twins: np.ndarray,
    settings: DiscriminantSettings,
) -> np.ndarray:
    for _ in range(settings.steps):
        _, own = loss_and_gradient(competitors, counted, shifts, settings.scale)
        shared = sum_by(twins, own, twins.max() + 1)[twins]
        for size, each in ((settings.own_step, own), (settings.shared_step, shared)):
            shifts = shifts - size * each[:, 1:] / (each[:, :1] + settings.damping)
    return shifts


@dataclass(frozen=True)
class _Recogniser:
    """One pass over the training speech."""

    decoder: Decoder
    parts: Parts
    wanted: Sequence[int]  # The parts to recognise.
    held_out: Sequence[DiagGmms]  # For each part, before any shift.
    shifts: _Shifts
    settings: DiscriminantSettings

    def competitors(self, shard: CompiledShard) -> dict[str, tuple[Competitors, float]]:
        """For each utterance that is misrecognised, the winner and its lead in this pass."""
        found = ((example, self._competitor(example, network)) for example, network in shard)
        return {example.utterance.id: each for example, each in found if each}

    def _competitor(self, example: Example, network: Network) -> tuple[Competitors, float] | None:
        if (part := self.parts.of(example.original)) not in self.wanted:
            return None
        model, (shifts, gmms) = self.decoder.model, self._shifted[part]
        features, pdf_of = example.features(model.frontend), model.hmms.labels.pdf
        transcript = expand(network, model.hmms, self.decoder.settings.weights)
        scores = gmms.scores(features)
        own_scores = scores.take(transcript.pdfs, axis=1)
        if not (supervised := search_alignment(transcript, own_scores, self.settings.beam)):
            return None
        right, said = pdf_of[supervised.labels], supervised.words[:, 0].tolist()
        word_of = word_contexts(model.contexts).pdf_words
        _favour_wrong_words(scores, word_of[right], word_of, self.settings.margin)
        free = self.decoder.best_path(scores)
        allowed = restricted(self.decoder.grammar, [[word] for word in said])
        if not (allowed and len(free.labels)) or free.words == said:
            return None
        grammar_cost = sum(arc.cost for arc in allowed.arcs) + min(allowed.finals.values())
        lead = supervised.cost + self.settings.lm_weight * grammar_cost - free.cost
        wrong = [pdf_of[free.labels]]
        found = competitors_of(self.held_out[part], features, right, wrong, [lead], part)
        return found._replace(lead=found.lead - _gains(found, shifts)), lead

    @cached_property
    def _shifted(self) -> list[tuple[np.ndarray, DiagGmms]]:
        shifted = []
        for part, gmms in enumerate(self.held_out):
            own = self.shifts.of_trial if part == _STOPPING_PART else self.shifts.of_all
            shifted.append((own.astype(np.float32), gmms.with_means(gmms.means + own)))
        return shifted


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
