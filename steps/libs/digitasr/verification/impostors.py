"""The training segments of Feng and Du's verifiers: right phones, and impostors from held-out
decoding of the training speech, of a noisy copy, and of speech outside the vocabulary."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import covered_words
from digitasr.formats.datadir import Utterance
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.search.viterbi import Path
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.examples import Aligned
from digitasr.training.held_out import HeldOutDecoder
from digitasr.verification.anti_models import Tokens
from digitasr.verification.thresholds import abilities
from digitasr.verification.training import (
    HELD_OUT,
    Judged,
    Verifiers,
    VerifierSettings,
    train_held_out_verifier,
    train_verifiers,
)

log = logging.getLogger(__name__)

_TRIED = 30  # Utterances, which tell whether the speech as recorded has errors enough.


class _Decoded(NamedTuple):
    judged: Judged
    monophone_frames: np.ndarray  # The same speech, through the front end of any monophones.
    words: np.ndarray  # Those of the best hypothesis,
    right: np.ndarray  # and whether each is right.


@dataclass(frozen=True)
class _TokenFinder:
    recogniser: AcousticModel
    frontends: Sequence[FrontEnd]  # The recogniser's, and any monophones'.
    decoder: HeldOutDecoder
    augmenter: NoiseAugmenter
    nbest: int

    def as_recorded(self, aligned: Aligned) -> _Decoded:
        features = [aligned.example.features(frontend) for frontend in self.frontends]
        return self._decoded(aligned.example.utterance, features, aligned.path)

    def in_noise(self, aligned: Aligned) -> _Decoded:
        noisy = self.augmenter.copy_of(utterance := aligned.example.utterance, "verifier")
        return self._decoded(utterance, [f.of_samples(noisy) for f in self.frontends], aligned.path)

    def from_oov(self, utterance: Utterance) -> _Decoded:
        samples = utterance.samples(self.augmenter.rate)
        features = [frontend.of_samples(samples) for frontend in self.frontends]
        silence = self.recogniser.hmms.label_of(np.zeros(len(features[0]), int), True)
        return self._decoded(utterance, features, Path(silence, np.empty((0, 3), int), 0.0))

    def _decoded(self, utterance: Utterance, features: list[np.ndarray], truth: Path) -> _Decoded:
        """An impostor is a phone of a wrong word, at whose middle the reference has another. The
        right phones are the reference's, and those of the words that were recognised rightly."""
        model, has_words = self.recogniser, bool(len(truth.words))
        true_phone = model.hmms.labels.unit[truth.labels]
        said = Tokens.of(features[0], model.hmms, truth.labels, truth.words[:, 1:], model)
        rows, best = [_rows(said, np.ones(len(said.phone), bool))], np.empty((0, 3), int)
        found = self.decoder.nbest(utterance, features[0], self.nbest if has_words else 1)
        for rank, each in enumerate(found):
            words = np.c_[[model.lexicon.word_ids[w] for w in each.words], each.spans].astype(int)
            tokens = Tokens.of(features[0], model.hmms, each.labels, each.spans, model)
            right = covered_words(truth.words, words)[tokens.word]
            wrong = ~right & (tokens.phone != true_phone[(tokens.start + tokens.end) // 2])
            rows.append(_rows(tokens, right)[wrong | (right & (rank == 0))])
            best = words if has_words and not rank else best
        table = np.unique(np.concatenate(rows), axis=0)
        phone, start, end, correct = table.T[:4]
        tokens = Tokens(features[0], phone, start, end, 0 * phone, table[:, 4:])
        judged = Judged(tokens, correct == 1, np.full(len(phone), self.decoder.parts.of(utterance)))
        return _Decoded(judged, features[-1], best[:, 0], covered_words(truth.words, best))


def _rows(tokens: Tokens, correct: np.ndarray) -> np.ndarray:
    return np.column_stack([tokens.phone, tokens.start, tokens.end, correct, tokens.tied])


def make_verifiers(
    recogniser: AcousticModel,
    monophones: AcousticModel | None,
    alignments: Alignments,
    oov: Sequence[Utterance],
    decoder: HeldOutDecoder,
    settings: VerifierSettings,
) -> Verifiers:
    """`alignments` are the recogniser's, and `oov` is speech outside the vocabulary. Any
    `monophones` were trained without the calibration speakers."""
    workers, aligned = alignments.workers, list(alignments)
    utterances, rate = (
        [each.example.utterance for each in aligned],
        recogniser.frontend.options.rate,
    )
    frontends = {m.frontend.fingerprint: m.frontend for m in (recogniser, monophones) if m}
    augmenter = NoiseAugmenter.of(utterances, rate, settings.mle.mixtures.seed)
    finder = _TokenFinder(recogniser, list(frontends.values()), decoder, augmenter, settings.nbest)
    tried = np.concatenate(
        [e.right for e in workers.each(finder.as_recorded, spread(aligned, _TRIED))]
    )
    has_few_errors = (~tried).sum() <= settings.augment_under * len(tried)
    decodes = [
        *workers.each(finder.as_recorded, aligned, "held-out decoding"),
        *workers.each(finder.in_noise, aligned if has_few_errors else [], "the same in noise"),
        *workers.each(finder.from_oov, spread(oov, settings.oov_utterances)),
    ]
    tokens, correct, part = zip(*(each.judged for each in decodes), strict=True)
    judged = Judged(Tokens.join(tokens), np.concatenate(correct), np.concatenate(part))
    log.info("%d right phones, %d impostors", judged.correct.sum(), (~judged.correct).sum())
    _, frames, words, right = zip(*decodes, strict=True)
    lexicon, methods = recogniser.lexicon, train_verifiers(recogniser, judged, settings, workers)
    if monophones:
        plain = judged._replace(tokens=judged.tokens._replace(frames=np.concatenate(frames)))
        methods[HELD_OUT] = train_held_out_verifier(monophones, plain, settings, workers)
    shifts = abilities(
        np.concatenate(words), np.concatenate(right), len(lexicon.words), settings.threshold_beta
    )
    frontend, units = (monophones or recogniser).frontend, recogniser.without_gaussians()
    return Verifiers(frontend, methods, shifts, lexicon.words, lexicon.phones, units)
