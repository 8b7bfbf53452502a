"""Augmentation of waveforms: noise, channels and wordless sounds, made from training speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from digitasr.draws import generator
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.datadir import Utterance
from digitasr.formats.resampling import resample
from digitasr.frontend.features import compute_features
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.stored import StoredFeatures
from digitasr.parallel import spread
from digitasr.training.augmentation.sounds import in_a_room, non_speech_event, over_a_line
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Example

_BABBLE_UTTERANCES = 100
_LONGEST_BABBLE = 5.0  # Seconds taken from one utterance.


@dataclass(frozen=True)
class NoiseAugmenter:
    speech: np.ndarray  # Many speakers one after another, each at unit power.
    rate: int
    seed: int = 0

    @staticmethod
    def of(utterances: Sequence[Utterance], rate: int, seed: int = 0) -> "NoiseAugmenter":
        sample = spread(utterances, _BABBLE_UTTERANCES)
        pieces = [utterance.samples(rate)[: int(_LONGEST_BABBLE * rate)] for utterance in sample]
        return NoiseAugmenter(np.concatenate(list(map(_at_unit_power, pieces))), rate, seed)

    def draws_for(self, utterance: Utterance, purpose: str) -> np.random.Generator:
        """A generator by which an augmented copy is the same, whatever job makes it."""
        return generator(self.seed, *f"{purpose} {utterance.id}".encode())

    def copy_of(self, utterance: Utterance, purpose: str) -> np.ndarray:
        """The samples of an utterance's noisy copy. Each purpose has draws of its own."""
        return self.noisy(utterance.samples(self.rate), self.draws_for(utterance, purpose))

    def without_words(self) -> "NoiseAugmenter":
        """This augmenter with babble backwards, since a recogniser rightly finds words in it."""
        return replace(self, speech=self.speech[::-1].copy())

    def noisy(self, samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The samples under noise 3 to 25 dB down, through some channel."""
        level = samples.std() * 10 ** (-random.uniform(3, 25) / 20)
        return self.filtered(samples + level * self.noise(len(samples), random), random, 0.4)

    def harsh(self, samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The samples in a room, under noise 0 to 15 dB down, and over a line."""
        samples = in_a_room(samples, self.rate, random) if random.random() < 0.5 else samples
        level = samples.std() * 10 ** (-random.uniform(0, 15) / 20)
        noisy = self.filtered(samples + level * self.noise(len(samples), random), random, 0.4)
        return over_a_line(noisy, self.rate, random)

    def passing(self, random: np.random.Generator) -> np.ndarray:
        """A breath, a click or the like, alone in faint noise."""
        sound = np.pad(non_speech_event(self.rate, random), random.integers(self.rate // 2, size=2))
        return 3000 * (sound + 10 ** -random.uniform(1, 3) * random.normal(size=len(sound)))

    def noise(self, length: int, random: np.random.Generator) -> np.ndarray:
        """Babble or coloured noise, at unit power."""
        if random.random() < 0.5:
            return _at_unit_power(self.filtered(random.normal(size=length), random, 1.0))
        starts = random.integers(len(self.speech), size=(random.integers(3, 9), 1))
        return _at_unit_power(self.speech.take(starts + np.arange(length), mode="wrap").sum(axis=0))

    def wordless(self, samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Sound with no word: mostly the speech backwards, which has a voice, or else noise."""
        kind = random.random()
        if kind < 0.3:
            gains = random.lognormal(0, random.uniform(0, 2), 2 + 5 * len(samples) // self.rate)
            envelope = np.interp(np.linspace(0, len(gains), len(samples)), range(len(gains)), gains)
            return samples.std() * _at_unit_power(envelope * self.noise(len(samples), random))
        return self.noisy(samples[::-1], random) if kind < 0.5 else samples[::-1]

    def filtered(
        self, samples: np.ndarray, random: np.random.Generator, ripple: float
    ) -> np.ndarray:
        """Filter by a smooth random response, and half of the time by a narrower band too."""
        size = 1 << len(samples).bit_length()
        hertz = np.fft.rfftfreq(size, 1 / self.rate) + 1
        knots = np.log(np.geomspace(100, self.rate / 2, 6))
        response = np.exp(np.interp(np.log(hertz), knots, random.normal(0, ripple, len(knots))))
        if random.random() < 0.5:
            low, high = random.uniform(100, 450), random.uniform(2900, max(self.rate / 2, 4000))
            response /= np.sqrt((1 + (low / hertz) ** 6) * (1 + (hertz / high) ** 24))
        return np.fft.irfft(np.fft.rfft(samples, size) * response, size)[: len(samples)]


def noisy_copies(
    corpus: Corpus, kinds: Sequence[FeatureOptions], purpose: str = "copy", seed: int = 0
) -> list[Example]:
    """A noisy copy of each utterance, as a speaker of its own, with features of those `kinds`."""
    rate = kinds[0].rate
    augmenter = NoiseAugmenter.of([example.utterance for example in corpus.examples], rate, seed)

    def copy(example: Example) -> Example:
        utterance, name = example.utterance, f"{example.utterance.id}-noisy"
        noisy = augmenter.copy_of(utterance, purpose)
        stored = {
            options: StoredFeatures(compute_features(resample(noisy, rate, options.rate), options))
            for options in dict.fromkeys(kinds)
        }
        renamed = replace(utterance, id=name, speaker=name)
        return Example(renamed, example.words, stored, copy_of=utterance)

    return list(corpus.workers.each(copy, corpus.examples, "augmentation"))


def within_full_scale(samples: np.ndarray) -> np.ndarray:
    """The samples, made fainter if a file would clip them."""
    return samples * min(FULL_SCALE / (abs(samples).max() + 1), 1)


def _at_unit_power(samples: np.ndarray) -> np.ndarray:
    return (samples - samples.mean()) / (samples.std() + 1e-9)
