"""The trials that confidence is calibrated on: held-out speakers, as callers may come through."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.recognition.model import FinalModel
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import NoiseAugmenter, seeded_by
from digitasr.training.examples import Aligned
from digitasr.training.oov import Vocabulary, recognised

_LONGEST_EXCERPT = 2  # Words.
_EXCERPT_MARGIN = 5  # Frames.
_LONGEST_SILENCE = 3  # Seconds.


class Trial(NamedTuple):
    kind: str
    samples: np.ndarray
    words: tuple[str, ...] = ()  # Those of the vocabulary that are said,
    has_oov: bool = False  # and whether anything else is.


@dataclass(frozen=True)
class TrialMaker:
    model: AcousticModel
    vocabulary: Vocabulary
    augmenter: NoiseAugmenter
    other: Sequence[Aligned]  # Held-out speech with no word of the vocabulary. A path marks words.

    def of_words(self, aligned: Aligned) -> list[Trial]:
        """The several versions of an utterance that holds words of the vocabulary."""
        utterance, spans, augmenter = aligned.example.utterance, aligned.path.words, self.augmenter
        samples, random = self._samples(utterance), seeded_by(utterance, "calibration")
        said, other = self._said(spans)
        silences = random.integers([_LONGEST_SILENCE * augmenter.rate, augmenter.rate])
        excerpt, excerpt_spans = self._excerpt(samples, spans, random)
        trials = [
            Trial("clean", samples, said, other),
            Trial("noisy", augmenter.noisy(samples, random), said, other),
            Trial("harsh", augmenter.harsh(np.pad(samples, silences), random), said, other),
            Trial("mixed", self._mixed(samples, excerpt, spans, random), said, True),
            Trial(
                "wordless",
                augmenter.wordless(excerpt if random.random() < 0.5 else samples, random),
            ),
            Trial("wordless", augmenter.passing(random)),
        ]
        if self._is_plain(excerpt_spans):
            trials += self._in_a_sentence(excerpt, excerpt_spans, random)
            excerpt = augmenter.harsh(excerpt, random) if random.random() < 0.3 else excerpt
            trials.append(Trial("excerpt", excerpt, *self._said(excerpt_spans)))
        return trials

    def of_other(self, aligned: Aligned) -> list[Trial]:
        """Trials of OOV speech: the whole utterance, and a word or two of it."""
        utterance = aligned.example.utterance
        samples, random = self._samples(utterance), seeded_by(utterance, "calibration")
        versions = [samples]
        excerpt, spans = self._excerpt(samples, aligned.path.words, random)
        versions += [excerpt] if len(spans) and self._is_plain(spans) else []
        return [
            Trial(
                "oov",
                self.augmenter.harsh(each, random) if random.random() < 0.3 else each,
                (),
                True,
            )
            for each in versions
        ]

    def _mixed(
        self,
        samples: np.ndarray,
        excerpt: np.ndarray,
        spans: np.ndarray,
        random: np.random.Generator,
    ) -> np.ndarray:
        """The samples with a word or two of OOV speech before, between or after its words."""
        other = excerpt[::-1]
        if self.other:
            drawn = self.other[int(random.integers(len(self.other)))]
            whole = self._samples(drawn.example.utterance)
            piece, own = self._excerpt(whole, drawn.path.words, random)
            other = (
                piece * (samples.std() + 1) / (whole.std() + 1) if self._is_plain(own) else other
            )
        place = random.choice([spans[0, 1], *spans[:, 2]]) * self._shift
        return np.r_[samples[:place], other, samples[place:]]

    def _in_a_sentence(
        self, excerpt: np.ndarray, spans: np.ndarray, random: np.random.Generator
    ) -> list[Trial]:
        """A word or two amid a whole utterance of OOV speech, if there is any."""
        if not self.other:
            return []
        drawn = self.other[int(random.integers(len(self.other)))]
        whole = self._samples(drawn.example.utterance)
        place = random.choice([0, *drawn.path.words[:, 2]]) * self._shift
        level = (np.quantile(abs(whole), 0.99) + 1) / (np.quantile(abs(excerpt), 0.99) + 1)
        samples = np.r_[whole[:place], level * excerpt, whole[place:]]
        return [Trial("mixed", samples, self._said(spans)[0], True)]

    def _excerpt(
        self, samples: np.ndarray, spans: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        if not len(spans):
            return samples, spans
        chosen = spans[random.integers(len(spans)) :][: random.integers(_LONGEST_EXCERPT) + 1]
        frames = chosen[0, 1] - _EXCERPT_MARGIN, chosen[-1, 2] + _EXCERPT_MARGIN
        start, end = np.maximum(frames, 0) * self._shift
        return samples[start:end], chosen

    def _said(self, spans: np.ndarray) -> tuple[tuple[str, ...], bool]:
        known = [word for word in spans[:, 0] if word in self.vocabulary.words]
        return tuple(self.model.lexicon.words[word] for word in known), len(known) < len(spans)

    def _is_plain(self, spans: np.ndarray) -> bool:
        """Whether no word needs its neighbours to be told from one of the vocabulary."""
        return not self.vocabulary.homophones & set(spans[:, 0])

    def _samples(self, utterance: Utterance) -> np.ndarray:
        return utterance.samples(self.augmenter.rate)

    @cached_property
    def _shift(self) -> int:
        return self.model.frontend.options.window_shift


def make_trials(
    model: FinalModel,
    alignments: Alignments,
    oov: Sequence[Utterance],
    augmenter: NoiseAugmenter,
    most: int,
) -> list[Trial]:
    """Make trials from at most so many utterances that are mostly of the vocabulary, and as many
    that are not. `oov` has no transcripts."""
    acoustic, workers = model.acoustic, alignments.workers
    vocabulary = Vocabulary.of(model.grammar, acoustic.lexicon)
    words, other = [], recognised(acoustic, model.grammar, model.decode, spread(oov, most), workers)
    for aligned in alignments:
        is_known = [word in vocabulary.words for word in aligned.path.words[:, 0]]
        if not any(is_known):
            other.append(aligned)
        elif np.mean(is_known) >= 0.5:
            words.append(aligned)
    maker = TrialMaker(acoustic, vocabulary, augmenter, spread(other, most))
    made = [
        *workers.each(maker.of_words, spread(words, most)),
        *workers.each(maker.of_other, maker.other),
    ]
    return [
        each._replace(samples=each.samples.astype(np.float32)) for some in made for each in some
    ]
