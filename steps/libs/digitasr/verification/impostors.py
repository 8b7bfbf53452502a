"""The training segments of Feng and Du's verifiers: right phones, and impostors from held-out
decoding of the training speech, of a noisy copy, and of speech outside the vocabulary."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.formats.datadir import Utterance
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.parallel import spread
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.examples import Aligned
from digitasr.training.held_out import HeldOutDecoder
from digitasr.verification.thresholds import abilities
from digitasr.verification.training import Tokens, Verifiers, VerifierSettings, train_verifiers

log = logging.getLogger(__name__)


class _Decoded(NamedTuple):
    tokens: Tokens
    words: list[int]  # Those of the best hypothesis,
    right: np.ndarray  # and whether each is right.


@dataclass(frozen=True)
class _TokenFinder:
    recogniser: AcousticModel
    frontend: FrontEnd  # The verifier's.
    decoder: HeldOutDecoder
    augmenter: NoiseAugmenter
    nbest: int

    def from_train(self, aligned: Aligned) -> list[_Decoded]:
        """The utterance as it is, and a noisy copy."""
        example, hmms = aligned.example, self.recogniser.hmms
        utterance, frontends = example.utterance, (self.recogniser.frontend, self.frontend)
        noisy = self.augmenter.copy_of(utterance, "verifier")
        said = [self.recogniser.lexicon.words[word] for word in aligned.path.words[:, 0]]
        unit, _, start, end = hmms.unit_segments(aligned.path.labels)
        truth = np.array([unit, start, end]).T
        return [
            self._decoded(utterance, [example.features(f) for f in frontends], said, truth),
            self._decoded(utterance, [f.of_samples(noisy) for f in frontends], said, truth),
        ]

    def from_oov(self, utterance: Utterance) -> list[_Decoded]:
        samples = utterance.samples(self.augmenter.rate)
        features = [f.of_samples(samples) for f in (self.recogniser.frontend, self.frontend)]
        truth = np.array([[SILENCE, 0, len(features[0])]])
        return [self._decoded(utterance, features, [], truth)]

    def _decoded(
        self, utterance: Utterance, features: list[np.ndarray], said: list[str], truth: np.ndarray
    ) -> _Decoded:
        """`truth` has a row (phone, start, end) for each phone of the reference.

        An impostor is a phone of a wrong word, at whose middle the reference has another. The
        right phones are the reference's, and those of the words that were recognised rightly.
        """
        hypotheses = self.decoder.nbest(utterance, features[0], self.nbest if said else 1)
        true_phone = np.repeat(truth[:, 0], truth[:, 2] - truth[:, 1])
        rows = {(*row, 1) for row in truth.tolist() if row[0] != SILENCE}
        for hypothesis in hypotheses:
            unit, _, start, end = self.recogniser.hmms.unit_segments(hypothesis.labels)
            word = np.searchsorted(hypothesis.spans[:, 1], start, side="right")
            right = np.r_[correct_words(said, hypothesis.words), True][word]
            wrong = ~right & (unit != SILENCE) & (unit != true_phone[(start + end) // 2])
            phones = np.array([unit, start, end]).T
            rows |= {(*row, 0) for row in phones[wrong].tolist()}
            if hypothesis is hypotheses[0]:
                rows |= {(*row, 1) for row in phones[right & (unit != SILENCE)].tolist()}
        phone, start, end, correct = np.array(sorted(rows), int).reshape(-1, 4).T
        best = hypotheses[0].words if hypotheses and said else ()
        ids = [self.recogniser.lexicon.word_ids[word] for word in best]
        part = np.full(len(phone), self.decoder.parts.of(utterance))
        tokens = Tokens(features[1], phone, start, end, correct == 1, part)
        return _Decoded(tokens, ids, correct_words(said, best))


def make_verifiers(
    recogniser: AcousticModel,
    targets: tuple[AcousticModel, AcousticModel],
    alignments: Alignments,
    oov: Sequence[Utterance],
    decoder: HeldOutDecoder,
    settings: VerifierSettings,
) -> Verifiers:
    """`alignments` are the recogniser's, and `oov` is speech outside the vocabulary.

    The second of the `targets` was trained without the calibration speakers.
    """
    workers, utterances = alignments.workers, [each.example.utterance for each in alignments]
    augmenter = NoiseAugmenter.of(utterances, recogniser.frontend.options.rate)
    finder = _TokenFinder(recogniser, targets[0].frontend, decoder, augmenter, settings.nbest)
    oov = spread(oov, settings.oov_utterances)
    found = [
        *workers.each(finder.from_train, list(alignments), "held-out decoding"),
        *workers.each(finder.from_oov, oov, "speech outside the vocabulary"),
    ]
    decodes = [decoded for each in found for decoded in each]
    tokens = Tokens.join([decoded.tokens for decoded in decodes])
    log.info("%d right phones, %d impostors", tokens.correct.sum(), (~tokens.correct).sum())
    words = np.array([word for decoded in decodes for word in decoded.words], int)
    right = np.concatenate([decoded.right for decoded in decodes])
    shifts = abilities(words, right, len(recogniser.lexicon.words), settings.threshold_beta)
    methods = train_verifiers(targets, tokens, settings, workers)
    return Verifiers(
        targets[0].frontend, methods, shifts, recogniser.lexicon.words, recogniser.lexicon.phones
    )
