"""Confidence features: groups of measures of whether each word of a hypothesis is right.

Each function here computes one group, and line.py has one more. `verification/calibration.py` turns
them into probabilities.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.durations import Durations
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.recognition.levels import with_comfort_noise
from digitasr.recognition.scores import Identities, Scores, log_odds
from digitasr.search.hypothesis import Hypothesis
from digitasr.structure.ratio import EdgeRatios, StateNodes
from digitasr.verification.anti_models import Tokens, Verifier
from digitasr.verification.calibration import ConfidenceFeatures, FeatureGroup
from digitasr.verification.transformations import against_all

_NO_STRING_FEATURES = np.empty(0)
# Every measure is clipped, so that one click or one odd word cannot outweigh all the rest.
_FRAME_LIMIT = 12.0  # Of a frame's log score.
_RATIO_LIMIT = 15.0  # Of a word's log likelihood ratio.
_MARGIN_LIMIT = 4.0  # A lattice holds no string that is much farther behind.
_LENGTH_LIMIT = 5.0  # In standard deviations.
_BOUNDARY = 4  # The frames by which a word's edge may be misplaced.


@dataclass(frozen=True)
class WordStates:
    """The HMM states that a hypothesis visits, by which frame scores are averaged over words."""

    start: np.ndarray  # Each visit's first frame,
    frames: np.ndarray  # its length,
    spoken: np.ndarray  # and whether it is in a word.
    word: np.ndarray  # For each spoken visit, its word's place in the string.

    @staticmethod
    def of(hmms: HmmSet, hypothesis: Hypothesis) -> "WordStates":
        unit, _, start, end = hmms.state_segments(hypothesis.labels)
        spoken = unit != SILENCE
        word = np.searchsorted(hypothesis.spans[:, 1], start[spoken], side="right")
        return WordStates(start, end - start, spoken, word)

    def mean_of_states(self, values: np.ndarray) -> np.ndarray:
        """Average a value for each spoken visit into one for each word."""
        return np.bincount(self.word, values) / np.bincount(self.word)

    def mean_of_frames(self, values: np.ndarray) -> np.ndarray:
        """Average a value for each frame into one for each word. Every state weighs alike."""
        of_states = np.add.reduceat(values, self.start) / self.frames
        return self.mean_of_states(of_states[self.spoken])


@dataclass(frozen=True)
class GaussianChecks:
    """Feng and Du's verifier and Suzuki et al.'s structure, each with its front end."""

    verifier: Verifier
    verifier_frontend: FrontEnd
    ratios: EdgeRatios
    structure_frontend: FrontEnd

    def scores(
        self, hmms: HmmSet, samples: np.ndarray, hypothesis: Hypothesis
    ) -> tuple[np.ndarray, np.ndarray]:
        """The verifier's ratio for each word, and the structure's score for each state."""
        samples = with_comfort_noise(samples, self.verifier_frontend.options.window_shift)
        labels, features = hypothesis.labels, self.verifier_frontend.of_samples(samples)
        tokens = Tokens.of(features, hmms, labels, hypothesis.spans)
        nodes = StateNodes.of(hmms, self.structure_frontend.of_samples(samples), labels)
        return self.verifier.word_ratios(tokens), self.ratios.node_scores(nodes)[0]


class Competition(NamedTuple):
    """How a hypothesis stands in the lattice."""

    posteriors: np.ndarray  # Of its words.
    margin: float  # Its score above that of the best other string, in the posteriors' scale.


@dataclass(frozen=True)
class ConfidenceMeter:
    """The models that the features need, besides the recogniser's own."""

    durations: Durations
    checks: GaussianChecks | None

    def measure(
        self,
        hmms: HmmSet,
        samples: np.ndarray,
        scores: Scores,
        hypothesis: Hypothesis,
        ids: Sequence[int],
        competition: Competition,
    ) -> ConfidenceFeatures:
        """The confidence features for a hypothesis of one word or more, with its words' ids."""
        states, checks = WordStates.of(hmms, hypothesis), self.checks
        words = np.c_[ids, hypothesis.spans]
        word_ratios, node_scores = (
            checks.scores(hmms, samples, hypothesis) if checks else (np.zeros(len(ids)), None)
        )
        features = {
            "posterior": posterior_features(competition),
            "anti_model": anti_model_features(states, word_ratios, scores.oov_posteriors),
            "transformed": frame_score_features(states, hmms, hypothesis.labels, scores),
            "duration": duration_features(states, words, self.durations),
        }
        if scores.identities:
            features["identity"] = identity_features(words, scores.identities)
        if node_scores is not None:
            features["structure"] = structure_features(states, node_scores)
        return features


def posterior_features(competition: Competition) -> FeatureGroup:
    """The log odds of each word's share of the lattice. The string's feature is its margin, which
    also shows a word that may be missing."""
    share = competition.posteriors.clip(1e-3, 1 - 1e-4)
    margin = np.clip([competition.margin], -_MARGIN_LIMIT, _MARGIN_LIMIT)
    return FeatureGroup(np.log(share / (1 - share))[:, None], margin)


def anti_model_features(
    states: WordStates, word_ratios: np.ndarray, oov_posteriors: np.ndarray
) -> FeatureGroup:
    """Feng and Du's ratio, then the log odds and the probability that a word is in the vocabulary.

    `oov_posteriors` is the probability, for each frame, that it is not. The string's features are
    how little of that there is in the whole utterance, and outside the words.
    """
    oov_posteriors = oov_posteriors.clip(1e-3, 0.999)
    columns = [
        word_ratios.clip(-_RATIO_LIMIT, _RATIO_LIMIT),
        states.mean_of_frames(-log_odds(oov_posteriors)),
        1 - states.mean_of_frames(oov_posteriors),
    ]
    between = np.add.reduceat(oov_posteriors, states.start)[~states.spoken].sum()
    return FeatureGroup(np.array(columns).T, -np.log([oov_posteriors.mean(), 1 + between]))


def frame_score_features(
    states: WordStates, hmms: HmmSet, labels: np.ndarray, scores: Scores
) -> FeatureGroup:
    """Along the path: the networks' log posterior, the likelihood under Markov and Nakamura's
    All, and the networks' largest log posterior, whichever pdf has it.

    The string's feature falls with the frames that the path calls silence and the networks do not.
    """
    path = np.arange(len(labels)), hmms.labels.pdf[labels]
    neural = np.maximum(scores.posteriors[path], -_FRAME_LIMIT)
    gaussian = np.clip(against_all(scores.likelihoods)[path], -_FRAME_LIMIT, _FRAME_LIMIT)
    largest = scores.posteriors.max(axis=1)
    columns = [states.mean_of_frames(each) for each in (neural, gaussian, largest)]
    in_silence = neural[hmms.labels.unit[labels] == SILENCE]
    unexplained = -np.minimum(in_silence + 1, 0).sum()
    return FeatureGroup(np.array(columns).T, np.array([-np.log1p(unexplained)]))


def structure_features(states: WordStates, node_scores: np.ndarray) -> FeatureGroup:
    """The mean likelihood ratio of the edges of a word's states."""
    return FeatureGroup(states.mean_of_states(node_scores)[:, None], _NO_STRING_FEATURES)


def duration_features(states: WordStates, words: np.ndarray, durations: Durations) -> FeatureGroup:
    """How far a word's length is from the usual, the share of its states that last one frame, both
    negated, and its usual length. `words` is rows of (id, first frame, end)."""
    distance = abs(durations.distances(words, words))
    rushed = states.mean_of_states(states.frames[states.spoken] == 1)
    columns = [-np.minimum(distance, _LENGTH_LIMIT), -rushed, durations.usual[words[:, 0], 0]]
    return FeatureGroup(np.array(columns).T, _NO_STRING_FEATURES)


def identity_features(words: np.ndarray, identities: Identities) -> FeatureGroup:
    """The log odds of a word's identity, on average over its frames. The string's feature falls
    with the frames outside its words that seem to be in one."""
    mean = np.exp(identities.sums(words) / (words[:, 2] - words[:, 1]))
    in_a_word = 1 - np.exp(identities.log_posteriors[:, 0])
    for _, start, end in words:
        in_a_word[max(start - _BOUNDARY, 0) : end + _BOUNDARY] = 0
    return FeatureGroup(log_odds(mean)[:, None], np.array([-np.log1p(in_a_word.sum())]))


def transcript_features(
    scores: np.ndarray, is_number: np.ndarray, margin: float, agrees: bool
) -> FeatureGroup:
    """A number word's log probability in the transcriber's decoder. `scores` has that of every
    word that was said, and last that of the end.

    The string's features are its margin under all the scores, whether the free transcript has the
    same number words, and the log probability of what follows or precedes a run of them, which may
    be a "million" or a "minus" that was misheard, and of the rest. The last is whether it has any
    other word.
    """
    scores, is_number = np.maximum(scores, -_FRAME_LIMIT), np.r_[is_number, False]
    is_beside = ~is_number & (np.convolve(is_number, [1, 1, 1])[1:-1] > 0)
    of_string = [
        np.clip(margin, -_RATIO_LIMIT / 2, _RATIO_LIMIT / 2),
        agrees,
        scores[is_beside].min(),
        scores[~is_number].mean(),
        not is_number[:-1].all(),
    ]
    return FeatureGroup(scores[is_number, None], np.array(of_string))
