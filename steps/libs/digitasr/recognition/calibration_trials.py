"""The trials that confidence is calibrated on: held-out speakers, as callers may come through."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.formats.resampling import resample
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.recognition.model import FinalModel
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation import faults
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.examples import Aligned
from digitasr.training.oov import Vocabulary, recognised

UNKNOWN = "<unk>"
_LONGEST_EXCERPT = 2  # Words.
_EXCERPT_MARGIN = 5  # Frames.
_LONGEST_SILENCE = 3  # Seconds.
_NEW_VOICES = 3  # From each utterance.
_SPEEDS = (17, 18, 22, 23)  # In twentieths.
_USUAL_PEAK = 12000  # Of a caller, on the 16-bit scale.


class Trial(NamedTuple):
    kind: str
    samples: np.ndarray
    said: tuple[str, ...] = ()  # All of the caller's words. One that is not known is `UNKNOWN`.


@dataclass(frozen=True)
class TrialMaker:
    model: AcousticModel
    vocabulary: Vocabulary
    augmenter: NoiseAugmenter
    other: Sequence[Aligned]  # Held-out speech with no word of the vocabulary. A path marks words.
    callers: Sequence[Aligned]  # And with mostly such words.

    def of_words(self, aligned: Aligned) -> list[Trial]:
        """The several versions of an utterance that holds words of the vocabulary."""
        utterance, spans, augmenter = aligned.example.utterance, aligned.path.words, self.augmenter
        samples, random = (
            self._samples(utterance),
            self.augmenter.draws_for(utterance, "calibration"),
        )
        said = self._said(aligned, spans)
        silences = random.integers([_LONGEST_SILENCE * augmenter.rate, augmenter.rate])
        excerpt, excerpt_spans = self._excerpt(samples, spans, random)
        trials = [
            Trial("clean", samples, said),
            Trial("noisy", augmenter.noisy(samples, random), said),
            Trial("harsh", augmenter.harsh(np.pad(samples, silences), random), said),
            self._mixed(Trial("mixed", samples, said), excerpt, spans, random),
            Trial(
                "wordless",
                augmenter.wordless(excerpt if random.random() < 0.5 else samples, random),
            ),
            Trial("wordless", augmenter.passing(random)),
            *(self._in_a_new_voice(samples, spans, said, random) for _ in range(_NEW_VOICES)),
            *(Trial("fault", each, said) for each in self._on_bad_lines(samples, spans, random)),
        ]
        if random.random() < 0.3:
            echo = faults.as_echo(samples, np.array([_USUAL_PEAK]), random) / 3
            trials.append(Trial("wordless", np.round(echo + random.normal(0, 1, len(echo)))))
        if self._is_plain(excerpt_spans):
            own = Trial("excerpt", excerpt, self._said(aligned, excerpt_spans))
            trials += self._in_a_sentence(own, random)
            is_harsh = random.random() < 0.3
            trials.append(
                own._replace(samples=augmenter.harsh(excerpt, random)) if is_harsh else own
            )
        return trials

    def of_other(self, aligned: Aligned) -> list[Trial]:
        """Trials of OOV speech: the whole utterance, and a word or two of it."""
        utterance = aligned.example.utterance
        samples, random = (
            self._samples(utterance),
            self.augmenter.draws_for(utterance, "calibration"),
        )
        versions = [(samples, aligned.path.words)]
        excerpt, spans = self._excerpt(samples, aligned.path.words, random)
        versions += [(excerpt, spans)] if len(spans) and self._is_plain(spans) else []
        return [
            Trial(
                "oov",
                self.augmenter.harsh(each, random) if random.random() < 0.3 else each,
                self._said(aligned, own) or (UNKNOWN,),
            )
            for each, own in versions
        ]

    def of_sentence(self, aligned: Aligned) -> list[Trial]:
        """A sentence that holds a word or two of the vocabulary, whole."""
        utterance = aligned.example.utterance
        samples, random = (
            self._samples(utterance),
            self.augmenter.draws_for(utterance, "calibration"),
        )
        samples = resample(samples, int(random.integers(_SPEEDS[1], _SPEEDS[2] + 1)), 20)
        samples = self.augmenter.noisy(samples, random) if random.random() < 0.4 else samples
        return [Trial("mixed", samples, self._said(aligned, aligned.path.words))]

    def _on_bad_lines(
        self, samples: np.ndarray, spans: np.ndarray, random: np.random.Generator
    ) -> list[np.ndarray]:
        """The samples with a dropout, and with two other things that a line may do."""
        rate, places = self.augmenter.rate, spans[:, 1:] * self._shift
        prompt = self._samples(
            self.callers[int(random.integers(len(self.callers)))].example.utterance
        )
        margins = random.integers(_EXCERPT_MARGIN * self._shift, size=2) * [-1, 1]
        others = [
            faults.with_tone(samples, rate, random),
            np.r_[faults.as_echo(prompt, samples, random), samples],
            faults.with_silence_suppressed(samples, (places + margins).clip(0)),
            faults.clipped(samples, random),
            faults.faint(samples, random),
        ]
        middle = int(random.integers(*places[random.integers(len(places))]))
        chosen = random.choice(len(others), 2, replace=False)
        return [faults.with_dropout(samples, middle, rate, random), *(others[n] for n in chosen)]

    def _in_a_new_voice(
        self,
        samples: np.ndarray,
        spans: np.ndarray,
        said: Sequence[str],
        random: np.random.Generator,
    ) -> Trial:
        """The words in another order, one by one, from another vocal tract and microphone.

        Held-out speakers share their corpus's habits with the training speakers, and callers do
        not. Without this kind, the confidence would be too high on them.
        """
        order, pieces = random.integers(len(spans), size=random.integers(2, 7)), []
        is_trimmed = random.random() < 0.6
        for start, end in spans[order, 1:] * self._shift:
            margin = int(random.integers(_EXCERPT_MARGIN * self._shift))
            word = samples[max(start - margin, 0) : end + margin] * random.lognormal(0, 0.6)
            word = faults.trimmed(word, self._shift, random) if is_trimmed else word
            pieces += [word, np.zeros(int(self.augmenter.rate * random.uniform(0.03, 0.3)))]
        spliced = np.concatenate([pieces[-1], *pieces])
        if random.random() < 0.3:  # The noise of a poor microphone, behind a gate.
            noise = self.augmenter.noise(len(spliced), random) * (spliced != 0)
            spliced += noise * spliced.std() * 10 ** -random.uniform(0.3, 1.2)
        spliced = resample(spliced, random.choice(_SPEEDS), 20)
        spliced = self.augmenter.filtered(spliced, random, 0.7)
        hiss = random.normal(0, spliced.std() * 10 ** -random.uniform(1.2, 2.5), len(spliced))
        return Trial("new_voice", spliced + hiss, tuple(said[n] for n in order))

    def _mixed(
        self, trial: Trial, excerpt: np.ndarray, spans: np.ndarray, random: np.random.Generator
    ) -> Trial:
        """Put a word or two of OOV speech before, between or after a trial's words."""
        samples, other, words = trial.samples, excerpt[::-1], tuple[str, ...]()
        if self.other:
            drawn = self.other[int(random.integers(len(self.other)))]
            whole = self._samples(drawn.example.utterance)
            piece, own = self._excerpt(whole, drawn.path.words, random)
            if self._is_plain(own):
                other, words = (
                    piece * (samples.std() + 1) / (whole.std() + 1),
                    self._said(drawn, own),
                )
        number = int(random.integers(len(spans) + 1))
        place = [spans[0, 1], *spans[:, 2]][number] * self._shift
        said = (*trial.said[:number], *(words or [UNKNOWN]), *trial.said[number:])
        return Trial("mixed", np.r_[samples[:place], other, samples[place:]], said)

    def _in_a_sentence(self, excerpt: Trial, random: np.random.Generator) -> list[Trial]:
        """A word or two amid a whole utterance of OOV speech, if there is any."""
        if not self.other:
            return []
        drawn = self.other[int(random.integers(len(self.other)))]
        whole, spans = self._samples(drawn.example.utterance), drawn.path.words
        number, words = int(random.integers(len(spans) + 1)), self._said(drawn, spans) or (UNKNOWN,)
        place = [0, *spans[:, 2]][number] * self._shift
        level = (np.quantile(abs(whole), 0.99) + 1) / (np.quantile(abs(excerpt.samples), 0.99) + 1)
        samples = np.r_[whole[:place], level * excerpt.samples, whole[place:]]
        return [Trial("mixed", samples, (*words[:number], *excerpt.said, *words[number:]))]

    def _excerpt(
        self, samples: np.ndarray, spans: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        if not len(spans):
            return samples, spans
        chosen = spans[random.integers(len(spans)) :][: random.integers(_LONGEST_EXCERPT) + 1]
        frames = chosen[0, 1] - _EXCERPT_MARGIN, chosen[-1, 2] + _EXCERPT_MARGIN
        start, end = np.maximum(frames, 0) * self._shift
        return samples[start:end], chosen

    def _said(self, aligned: Aligned, spans: np.ndarray) -> tuple[str, ...]:
        """With no transcript, a path's words are only what the speech was taken for."""
        if not aligned.example.words:
            return (UNKNOWN,) * len(spans)
        return tuple(self.model.lexicon.words[word] for word in spans[:, 0])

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
    synthetic: Iterable[Aligned],
    oov: Sequence[Utterance],
    augmenter: NoiseAugmenter,
    most: int,
) -> list[Trial]:
    """Make trials from at most so many utterances that are mostly of the vocabulary, and as many
    that are not. `oov` has no transcripts.

    Spliced sentences make no sense, and a transcriber minds that. So `synthetic` speech, which is
    too easy to give any other trial, gives numbers in the phrases that callers use.
    """
    acoustic, workers = model.acoustic, alignments.workers
    vocabulary = Vocabulary.of(model.grammar, acoustic.lexicon)
    words, other = [], recognised(acoustic, model.grammar, model.decode, spread(oov, most), workers)
    sentences = []
    for aligned in alignments:
        is_known = [word in vocabulary.words for word in aligned.path.words[:, 0]]
        if not any(is_known):
            other.append(aligned)
        elif np.mean(is_known) >= 0.5:
            words.append(aligned)
        elif model.transcriber:
            sentences.append(aligned)
    phrases = [
        aligned
        for aligned in synthetic
        if len({word in vocabulary.words for word in aligned.path.words[:, 0]}) == 2
    ]
    maker = TrialMaker(acoustic, vocabulary, augmenter, spread(other, most), spread(words, most))
    made = [
        *workers.each(maker.of_words, maker.callers),
        *workers.each(maker.of_sentence, [*spread(sentences, most // 2), *spread(phrases, most)]),
        *workers.each(maker.of_other, maker.other),
    ]
    return [
        each._replace(samples=each.samples.astype(np.float32)) for some in made for each in some
    ]
