"""Data augmentation for the heads on a pretrained encoder, which needs waveforms.

A copy is spliced from pieces of the training speech, so its labels come along. It is then played
at another speed, in some room and noise, and over some line.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.draws import generator
from digitasr.formats.resampling import resample
from digitasr.formats.settings import Natural, NonNegative, setting
from digitasr.frontend.options import FeatureOptions
from digitasr.training.augmentation import faults, sounds
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.examples import Aligned
from digitasr.training.oov import Vocabulary

SILENCE_CLASS, NO_WORD, UNKNOWN = 0, 0, -1
_SILENCE_LABELS = (SILENCE_CLASS, 0, NO_WORD)
_MOST_WORDS = 12  # In a row, from a long utterance.
_EDGE_FRAMES = 40  # Of silence, kept on either side of them.
_LONGEST_WORD = 60  # Frames.
_WITH_A_WORD = 4  # How much likelier OOV speech is drawn if it holds a word of the vocabulary.
_SPEEDS = 20  # A speed is a whole number of these parts.


@dataclass(frozen=True)
class WaveformSettings:
    """Each setting is a chance, but for the speed, the speakers' power and the seed."""

    other_speech: NonNegative = setting(0.25, "out-of-vocabulary speech, or speech backwards")
    mixed: NonNegative = setting(0.3, "of that, amid words")
    excerpts: NonNegative = 0.15
    respliced: NonNegative = 0.2
    wordless: NonNegative = 0.04
    speed: NonNegative = setting(0.15, "the most that its logarithm moves")
    passing_sounds: NonNegative = setting(0.25, "non-speech events in a second of silence")
    reverberation: NonNegative = 0.3
    noise: NonNegative = 0.65
    line: NonNegative = 0.35
    clip_words: NonNegative = setting(0.4, "a cut-out word's end is lost, as to a voice detector")
    echo: NonNegative = setting(0.08, "a far fainter voice, which counts as silence")
    gate: NonNegative = setting(0.2, "the noise stops between words, as with silence suppression")
    bad_level: NonNegative = setting(0.08, "clipped, or very faint")
    speaker_power: NonNegative = setting(0.5, "a speaker's share is their utterances to this power")
    seed: Natural = 0


class Source(NamedTuple):
    aligned: Aligned
    is_transcribed: bool  # If not, it is all OOV speech, which the words' head never learns from.
    is_held_out: bool


class Piece(NamedTuple):
    samples: np.ndarray  # One frame's shift of them for each label.
    # (frames, 3): the class, whether it is OOV, and which word of the vocabulary it is, counting
    # from 1. Any may be unknown.
    labels: np.ndarray

    @staticmethod
    def join(pieces: Sequence["Piece"]) -> "Piece":
        return Piece(*map(np.concatenate, zip(*pieces, strict=True)))


@dataclass(frozen=True)
class WaveformAugmenter:
    sources: Sequence[Source]
    classes: np.ndarray  # Of each label of an alignment.
    vocabulary: Vocabulary
    options: FeatureOptions
    augmenter: NoiseAugmenter
    settings: WaveformSettings

    def copy(self, number: int) -> tuple[Piece, bool]:
        """The augmented copy of that number, whatever job makes it, and whether it is held out."""
        random, settings = generator(self.settings.seed, number), self.settings
        is_other = random.random() < settings.other_speech
        source = self._draw(is_other, random)
        if random.random() < settings.wordless:
            pieces = [self._silence(150, random)]
        else:
            pieces = self._speech(source, is_other, random)
        if is_other and random.random() < settings.mixed:
            words = self._speech(self._companion(source, random), False, random)
            place = random.integers(len(words) + 1)
            pieces = [*words[:place], *pieces, *words[place:]]
        if random.random() < settings.echo and any(each.labels[:, 0].any() for each in pieces):
            echo = self._echo(Piece.join(pieces), random)
            pieces = [echo, *pieces] if random.random() < 0.7 else [*pieces, echo]
        spaced = [self._silence(70, random)]
        for piece in pieces:
            spaced += [piece, self._silence(70 if piece is pieces[-1] else 20, random)]
        return self._altered(
            self._at_some_speed(Piece.join(spaced), random), random
        ), source.is_held_out

    @property
    def mean_seconds(self) -> float:
        """About how long an augmented copy lasts."""
        frames = [min(len(each.aligned.path.labels), 500) for each in self.sources]
        return float(np.mean(frames)) * self.options.frame_shift / 1000

    # What is said.

    def _speech(self, source: Source, is_other: bool, random: np.random.Generator) -> list[Piece]:
        """Some words as they were spoken, a word or two cut out, or words in a new order."""
        whole, words = self._whole(source), source.aligned.path.words
        if not len(words):
            return [whole]
        kind, settings = random.random(), self.settings
        known = np.flatnonzero([word in self.vocabulary.words for word in words[:, 0]])
        focus = random.choice(known) if len(known) and random.random() < 0.6 else None
        if kind < settings.respliced and not is_other:
            places = random.integers(len(words), size=random.integers(2, 6))
            pieces = [
                self._on_its_own(whole, words[n, 1], words[n, 2], random)
                for n in places.repeat(random.geometric(0.75, len(places)))
            ]
        elif kind < settings.respliced + settings.excerpts:
            first = random.integers(len(words)) if focus is None else focus
            chosen = words[first:][: random.geometric(0.7)]
            pieces = [self._on_its_own(whole, chosen[0, 1], chosen[-1, 2], random)]
            if source.is_transcribed and self.vocabulary.homophones & set(chosen[:, 0]):
                pieces[0].labels[:, 1:] = UNKNOWN  # Only its neighbours could tell.
        else:
            latest = max(len(words) - _MOST_WORDS, 0)
            first = (
                random.integers(latest + 1)
                if focus is None
                else focus - random.integers(_MOST_WORDS)
            )
            first = min(max(first, 0), latest)
            last = min(first + _MOST_WORDS, len(words)) - 1
            start = max(words[first, 1] - _EDGE_FRAMES, words[first - 1, 2] if first else 0)
            end = min(
                words[last, 2] + _EDGE_FRAMES, *words[last + 1 : last + 2, 1], len(whole.labels)
            )
            pieces = [self._cut(whole, start, end)]
        return list(map(_backwards, pieces)) if is_other and not self._pools[True] else pieces

    def _whole(self, source: Source) -> Piece:
        path, shift = source.aligned.path, self.options.window_shift
        labels = np.c_[self.classes[path.labels], np.zeros((len(path.labels), 2), int)]
        for word, start, end in path.words:
            number = self._word_numbers.get(word, NO_WORD) if source.is_transcribed else NO_WORD
            labels[start:end, 1:] = number == NO_WORD, number
        if not source.is_transcribed:
            labels[:, 0] = UNKNOWN
        samples = source.aligned.example.utterance.samples(self.options.rate)
        samples = samples[self.options.snip_edges * (self.options.window_size - shift) // 2 :]
        samples = np.resize(samples, len(labels) * shift)
        loud = np.quantile(samples.reshape(-1, shift).std(axis=1), 0.9)
        return Piece(samples * 2000 / (loud + 1), labels)

    def _on_its_own(self, piece: Piece, start: int, end: int, random: np.random.Generator) -> Piece:
        """Cut out a word or two, perhaps without their faint ends, and at a level of their own."""
        lost = random.uniform(0, [0.2, 0.25]) * (random.random(2) < self.settings.clip_words)
        head, tail = (lost * min(end - start, _LONGEST_WORD)).astype(int)
        samples, labels = self._cut(piece, start + head, end - tail)
        return Piece(samples * random.lognormal(0, 0.3), labels)

    def _echo(self, caller: Piece, random: np.random.Generator) -> Piece:
        is_other = random.random() < 0.3
        voice = Piece.join(self._speech(self._draw(is_other, random), is_other, random))
        labels = np.full(voice.labels.shape, _SILENCE_LABELS)
        return Piece(faults.as_echo(voice.samples, caller.samples, random), labels)

    def _cut(self, piece: Piece, start: int, end: int) -> Piece:
        shift = self.options.window_shift
        samples, fade = piece.samples[start * shift : end * shift].copy(), np.linspace(0, 1, shift)
        samples[:shift] *= fade
        samples[-shift:] *= fade[::-1]
        return Piece(samples, piece.labels[start:end].copy())

    def _silence(self, longest: int, random: np.random.Generator) -> Piece:
        """Zeros or faint hiss, perhaps with a breath or the like."""
        shift = self.options.window_shift
        frames = int(longest * random.random() ** 2) + (longest > 100) * 30
        sound = np.zeros(0)
        if random.random() < self.settings.passing_sounds * longest / 100:
            sound = sounds.non_speech_event(self.options.rate, random) * 10 ** random.uniform(
                2, 3.4
            )
            frames += len(sound) // shift + 1
        samples = random.normal(0, random.choice([0, 3, 15]), frames * shift)
        samples[random.integers(len(samples) - len(sound) + 1) :][: len(sound)] += sound
        return Piece(samples, np.full((frames, 3), _SILENCE_LABELS))

    # How it sounds.

    def _at_some_speed(self, piece: Piece, random: np.random.Generator) -> Piece:
        """Faster is also higher, as from a shorter vocal tract."""
        speed = round(_SPEEDS * np.exp(random.uniform(-1, 1) * self.settings.speed))
        samples, shift = resample(piece.samples, speed, _SPEEDS), self.options.window_shift
        frames = max(len(samples) // shift, 1)
        origins = ((np.arange(frames) + 0.5) * speed / _SPEEDS).astype(int)
        return Piece(np.resize(samples, frames * shift), piece.labels.take(origins, 0, mode="clip"))

    def _altered(self, piece: Piece, random: np.random.Generator) -> Piece:
        samples, rate, settings = piece.samples, self.options.rate, self.settings
        if random.random() < settings.reverberation:
            samples = sounds.in_a_room(samples, rate, random)
        if random.random() < settings.noise:
            is_music = random.random() < 0.15
            noise = (
                sounds.music(len(samples), rate, random)
                if is_music
                else self.augmenter.noise(len(samples), random)
            )
            samples = samples + noise * samples.std() * 10 ** (-random.uniform(2, 30) / 20)
        samples = self.augmenter.filtered(samples, random, 0.5)
        if random.random() < settings.line:
            samples = sounds.over_a_line(samples, rate, random)
        if random.random() < settings.gate:
            is_speech = piece.labels[:, 0] != SILENCE_CLASS
            samples = faults.gated(samples, is_speech, self.options.window_shift, random)
        if random.random() < settings.bad_level:
            samples = (faults.clipped if random.random() < 0.5 else faults.faint)(samples, random)
        return Piece(samples, piece.labels)

    # Who says it.

    def _draw(self, is_other: bool, random: np.random.Generator) -> Source:
        is_other = bool(self._pools[True]) if is_other else not self._pools[False]
        return self._pools[is_other][np.searchsorted(self._shares[is_other], random.random())]

    def _companion(self, source: Source, random: np.random.Generator) -> Source:
        """Words of the vocabulary, by the same speaker if there are any."""
        if own := self._by_speaker.get(_speaker(source)):
            return own[random.integers(len(own))]
        drawn = (self._draw(False, random) for _ in range(20))
        return next((each for each in drawn if each.is_held_out == source.is_held_out), source)

    @cached_property
    def _pools(self) -> dict[bool, list[Source]]:
        """The sources, by whether they are mostly OOV speech."""
        pools: dict[bool, list[Source]] = {False: [], True: []}
        for source in self.sources:
            is_mostly_oov = 2 * self._known_words(source) < len(source.aligned.path.words)
            pools[not source.is_transcribed or is_mostly_oov].append(source)
        return pools

    def _known_words(self, source: Source) -> int:
        words = source.aligned.path.words[:, 0].tolist() if source.is_transcribed else []
        return sum(word in self.vocabulary.words for word in words)

    @cached_property
    def _word_numbers(self) -> dict[int, int]:
        return {word: number for number, word in enumerate(sorted(self.vocabulary.words), 1)}

    @cached_property
    def _shares(self) -> dict[bool, np.ndarray]:
        """Summed. A speaker's grows more slowly than their utterances, so none dominates."""
        shares, power = {}, self.settings.speaker_power
        for kind, pool in self._pools.items():
            counts = Counter(map(_speaker, pool))
            weights = np.array([counts[_speaker(each)] ** (power - 1) for each in pool])
            weights[[bool(self._known_words(each)) for each in pool]] *= _WITH_A_WORD
            summed = np.cumsum(weights)
            shares[kind] = summed / summed.max(initial=1e-9)
        return shares

    @cached_property
    def _by_speaker(self) -> dict[str, list[Source]]:
        found = defaultdict(list)
        for source in self._pools[False]:
            found[_speaker(source)].append(source)
        return found


def _speaker(source: Source) -> str:
    """Who a source counts as. Where utterances were dealt, a speaker is on either side."""
    return f"{source.aligned.example.utterance.speaker} {source.is_held_out}"


def _backwards(piece: Piece) -> Piece:
    """A piece backwards. With a voice and no words, it stands in for real OOV speech."""
    is_speech = piece.labels[::-1, 0] != SILENCE_CLASS
    unknown = np.full(len(is_speech), UNKNOWN)
    return Piece(piece.samples[::-1], np.c_[unknown, is_speech, unknown])
