"""Data augmentation for the neural acoustic model: endless altered copies of the training speech,
as other people might say it over other lines.

A copy is made on the power spectrogram, where it costs far less than the step that learns from
it. Its frames are the original's, so their labels come along.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from digitasr.formats.settings import NonNegative, setting
from digitasr.frontend.bands import Normalisation, band_energies, normalised, spectrogram
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.spectrum import band_centres, mel_filters, warped_filters
from digitasr.kernel import vector_kernel
from digitasr.parallel import spread
from digitasr.spill import remembered
from digitasr.training.augmentation.sounds import non_speech_event
from digitasr.training.examples import Aligned

_MOST_WORDS = 12  # In a row, from a long utterance.
_SHORT_SHARE = 0.15  # Of the copies have only a word or two, as an answer to a prompt may.
_LONGEST_SILENCE = 32  # Frames.
_WARPS = 400
_SOUNDS = 300
_NOISE_FRAMES = 6000
_BABBLE_UTTERANCES = 300
_SIBILANT_HERTZ = 1500


@dataclass(frozen=True)
class AugmentationSettings:
    """Each setting is a chance, unless it says otherwise. 0 turns it off."""

    shuffle: NonNegative = 0.0
    clip_words: NonNegative = 0.4
    tempo: NonNegative = setting(0.35, "the spread of its logarithm")
    warp: NonNegative = setting(0.18, "the spread of its logarithm")
    loudness: NonNegative = setting(0.4, "the spread of its logarithm")
    weak_fricatives: NonNegative = 0.4
    reverberation: NonNegative = 0.2
    noise: NonNegative = 0.4
    babble: NonNegative = setting(0.4, "of training speakers")
    ripple: NonNegative = setting(0.7, "the spread of the channel's log gain")
    band_limit: NonNegative = 0.4
    mask: NonNegative = setting(0.15, "the share of the bands that may be hidden")
    passing_sounds: NonNegative = setting(0.2, "a breath or a click")


class SpectrumAugmenter:
    def __init__(
        self,
        originals: Sequence[Aligned],
        options: FeatureOptions,
        settings: AugmentationSettings,
        spill_dir: Path | None = None,
    ):
        self.originals, self.options, self.settings = originals, options, settings
        self.hertz = band_centres(options)
        self._spectra = remembered(self._compute_spectra, len(originals), spill_dir)
        turn = np.exp(-2j * np.pi * self.hertz / options.rate)
        self._unemphasis = (abs(1 - options.preemphasis_coefficient * turn) ** -2).astype(
            np.float32
        )
        orders, bands = np.arange(1, 7)[:, None], np.arange(len(self.hertz))
        self._ripples = np.cos(np.pi * orders * (bands + 0.5) / len(bands)) / np.sqrt(orders)

    def copies(
        self, chosen: Sequence[int], how: Normalisation, random: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Features and labels of the `chosen` originals, round after round."""
        while True:
            for index in random.permutation(chosen).tolist():
                path = self.originals[index].path
                frames, spoken = self._arranged(path.words, len(path.labels), random)
                kept = self._at_some_tempo(len(frames), random)
                filters = self._vocal_tracts[random.integers(_WARPS)]
                energies = self._voiced_anew(self._spectra(index)[frames[kept]] @ filters, random)
                energies, spoken, labels = self._with_non_speech_event(
                    energies, spoken[kept], path.labels[frames[kept]], random
                )
                energies = self._in_some_room(energies, spoken, random)
                features = normalised(energies * self._some_channel(random), how)
                yield self._masked(features, random), labels

    def _arranged(
        self, words: np.ndarray, length: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Frame numbers, and which are in words: as spoken but with short silences, or with the
        words shuffled, so that the strings of train cannot be learnt by heart."""
        most = _MOST_WORDS if random.random() > _SHORT_SHARE else random.integers(1, 3)
        first = random.integers(max(len(words) - most, 0) + 1)
        bounds = np.r_[0, words[:, 1:].ravel(), length][2 * first : 2 * (first + most + 1)]
        pieces = [np.arange(start, end) for start, end in pairwise(bounds)]
        silences, spoken = pieces[::2], pieces[1::2]
        quiet = np.concatenate(silences)
        if spoken and len(quiet) and random.random() < self.settings.shuffle:
            spoken = [self._clipped(spoken[n], random) for n in random.permutation(len(spoken))]
            sizes = random.integers(3, 25, len(silences))
            sizes[1:-1] *= random.random(len(silences) - 2) < random.random()
            silences = [
                quiet.take(random.integers(len(quiet)) + np.arange(n), mode="wrap") for n in sizes
            ]
        pieces[::2], pieces[1::2] = [_shortened(silence, random) for silence in silences], spoken
        in_word = np.repeat(np.arange(len(pieces)) % 2 == 1, [len(piece) for piece in pieces])
        return np.concatenate(pieces), in_word

    def _clipped(self, word: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Cut off the faint ends of a word, as a voice detector does."""
        cut = random.random(2) * [0.3, 0.35] * (random.random(2) < self.settings.clip_words)
        return word[int(cut[0] * len(word)) : len(word) - int(cut[1] * len(word))]

    def _at_some_tempo(self, length: int, random: np.random.Generator) -> np.ndarray:
        """Which frames to take, some twice and some not at all. The tempo wanders."""
        tempo = self.settings.tempo
        logs = tempo * random.uniform(-0.6, 1.4) + _wander(3 * length, 0.45 * tempo, random)
        places = np.cumsum(np.exp(logs)) - np.exp(logs[0])
        return places[places < length].astype(int)

    def _voiced_anew(self, energies: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Give speech other stresses and dynamics, and hiss that the microphone hardly gets."""
        loudness, powers = self.settings.loudness, energies @ self._unemphasis + 1e-10
        logs = _wander(len(energies), loudness, random)
        logs += loudness * random.uniform(-0.3, 1) * np.log(powers / powers.max() + 1e-4)
        if random.random() < self.settings.weak_fricatives:
            even = energies * np.sqrt(self._unemphasis) + 1e-10
            even /= np.sqrt(even.mean(axis=0))
            hiss = even[:, self.hertz > _SIBILANT_HERTZ].sum(axis=1) / even.sum(axis=1)
            logs -= random.uniform(0, 7) * np.clip((hiss - 0.4) / 0.45, 0, 1)
        return energies * np.exp(logs).astype(np.float32)[:, None]

    def _with_non_speech_event(
        self,
        energies: np.ndarray,
        spoken: np.ndarray,
        labels: np.ndarray,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Add a non-speech event, in a stretch of the utterance's own silence and with its
        labels."""
        chance, quiet = self.settings.passing_sounds, np.flatnonzero(~spoken)
        if not (chance and len(quiet) and random.random() < chance):
            return energies, spoken, labels
        sound = self._sounds[random.integers(len(self._sounds))]
        rows, whole = quiet.take(np.arange(len(sound)), mode="wrap"), np.arange(len(labels))
        level = (energies @ self._unemphasis).max() * 10 ** -random.uniform(0, 2.5)
        order = [np.r_[rows, whole], np.r_[whole, rows], rows][place := random.integers(3)]
        energies, first = energies[order], len(whole) * (place == 1)
        energies[first : first + len(sound)] += level * sound
        return energies, spoken[order], labels[order]

    def _in_some_room(
        self, energies: np.ndarray, spoken: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        settings, frames = self.settings, np.arange(len(energies))
        if random.random() < settings.reverberation:
            decay = 1e-6 ** (self.options.frame_shift / 1000 / random.uniform(0.15, 0.7))
            energies = _with_echo(energies, decay, random.uniform(0.05, 0.6))
        power = float((energies @ self._unemphasis).mean())

        def below(noise: np.ndarray, decibels: float) -> np.ndarray:
            gain = (
                power / (float((noise @ self._unemphasis).mean()) + 1e-10) / 10 ** (decibels / 10)
            )
            return (noise * gain).astype(np.float32)

        if random.random() < settings.noise:
            colour = random.normal(0, 1.3, 6) @ self._ripples + random.random() * np.log(
                self._unemphasis
            )
            noise = self._hiss.take(frames + random.integers(_NOISE_FRAMES), 0, mode="wrap")
            noise = noise * np.exp(colour)
            if random.random() < 0.3:  # A noise gate, as on many calls.
                is_open = np.convolve(spoken, np.ones(7))[3 : 3 + len(spoken)] > 0
                noise[~is_open] *= 10 ** -random.uniform(1, 3)
            energies = energies + below(noise, random.uniform(3, 30))
        if random.random() < settings.babble:
            starts = random.integers(len(self._speech), size=(random.integers(2, 8), 1))
            babble = self._speech.take(starts + frames, 0, mode="wrap").sum(axis=0)
            energies = energies + below(babble, random.uniform(3, 25))
        return energies

    def _some_channel(self, random: np.random.Generator) -> np.ndarray:
        logs = random.normal(0, self.settings.ripple, 6) @ self._ripples
        if random.random() < self.settings.band_limit:
            low, high = random.uniform(100, 450), random.uniform(2900, max(4000, self.hertz[-1]))
            logs -= np.log1p((low / self.hertz) ** random.uniform(4, 10))
            logs -= np.log1p((self.hertz / high) ** random.uniform(12, 40))
        return np.exp(logs).astype(np.float32)

    def _masked(self, features: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The features with more or less contrast, and a few neighbouring bands hidden."""
        bands = features.shape[1]
        first = random.integers(-2, bands)
        width = random.integers(int(self.settings.mask * bands) + 1)
        features[:, max(first, 0) : max(first + width, 0)] = 0
        return features * float(np.exp(random.normal(0, self.settings.mask)))

    def _compute_spectra(self, index: int) -> np.ndarray:
        utterance = self.originals[index].example.utterance
        return spectrogram(utterance.samples(self.options.rate), self.options)

    @cached_property
    def _vocal_tracts(self) -> list[np.ndarray]:
        """Filter banks under frequency warps, in which each formant region also moves by itself."""
        random, top, warp = np.random.default_rng(0), self.options.rate / 2, self.settings.warp
        banks = []
        for factor in np.exp(np.linspace(-warp, warp, _WARPS)):
            knots = np.array([0.1, 0.25, 0.5, 0.78 / max(factor, 1)]) * top
            moved = np.sort(
                np.minimum(knots * factor * random.lognormal(0, warp / 4, 4), 0.97 * top)
            )
            banks.append(warped_filters(self.options, knots, moved).astype(np.float32))
        return banks

    @cached_property
    def _hiss(self) -> np.ndarray:
        samples = np.random.default_rng(0).normal(0, 100, _NOISE_FRAMES * self.options.window_shift)
        return (spectrogram(samples, self.options) @ mel_filters(self.options)).astype(np.float32)

    @cached_property
    def _sounds(self) -> list[np.ndarray]:
        """Each at unit power where it is loudest."""
        random, rate, found = np.random.default_rng(0), self.options.rate, []
        for _ in range(_SOUNDS):
            samples = np.pad(3000 * non_speech_event(rate, random), rate // 10)
            energies = band_energies(samples, self.options)
            found.append(energies / (energies @ self._unemphasis).max())
        return found

    @cached_property
    def _speech(self) -> np.ndarray:
        """Training speakers one after another, at one level, to make babble of."""
        pieces = []
        for index in spread(range(len(self.originals)), _BABBLE_UTTERANCES):
            words = self.originals[index].path.words[:_MOST_WORDS]
            span = slice(words[0, 1], words[-1, 2]) if len(words) else slice(_LONGEST_SILENCE)
            energies = self._spectra(index)[span] @ mel_filters(self.options)
            pieces.append(energies / ((energies @ self._unemphasis).mean() + 1e-10))
        return np.concatenate(pieces, dtype=np.float32)


def _shortened(silence: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A silence cut down to its two ends and some stretch of its middle."""
    edge, spare = _LONGEST_SILENCE // 5, len(silence) - _LONGEST_SILENCE
    if spare <= 0:
        return silence
    middle = silence[edge + random.integers(spare + 1) :][: _LONGEST_SILENCE - 2 * edge]
    return np.concatenate([silence[:edge], middle, silence[-edge:]])


def _wander(length: int, deviation: float, random: np.random.Generator) -> np.ndarray:
    """A random line that bends about once a syllable."""
    knots = random.normal(0, deviation, length // 22 + 2)
    return np.interp(np.arange(length) / 22, np.arange(len(knots)), knots)


@vector_kernel
def _with_echo(energies: np.ndarray, decay: float, strength: float) -> np.ndarray:
    result, echo = energies.copy(), np.zeros(energies.shape[1])
    for frame in range(2, len(energies)):
        for band in range(len(echo)):
            echo[band] = decay * echo[band] + (1 - decay) * energies[frame - 2, band]
            result[frame, band] += strength * echo[band]
    return result
