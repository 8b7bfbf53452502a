"""The benchmark `digits`: the digit strings of AN4 and speechocean762, in five folds.

docs/corpora.md defines it. Published figures depend on every detail here.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np

from corpora import catalogue
from corpora.audio import RATE, WavStore, over_the_telephone
from corpora.sources import (
    AN4,
    FSDD,
    SPEECHOCEAN,
    is_digit_string,
    read_an4,
    read_fsdd,
    read_speechocean,
)
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.datadir import Utterance, write_data_dir

SOURCES = (AN4, SPEECHOCEAN, FSDD)
FOLDS = catalogue.FOLDS["digits"]


def write(dl_dir: Path, store: WavStore) -> None:
    """Write fold0 to fold4, each with train, test*, oov_train and oov_test; and isolated."""
    an4 = [u for u in read_an4(dl_dir / AN4.folder) if is_digit_string(u.words)]
    babble = make_babble(read_an4(dl_dir / AN4.folder, ("test",)))
    sets: dict[tuple[int, str], list[Utterance]] = defaultdict(list)
    for source in (an4, read_speechocean(dl_dir / SPEECHOCEAN.folder)):
        speakers = sorted({utterance.speaker for utterance in source})
        for utterance in source:
            own = speakers.index(utterance.speaker) % FOLDS
            samples = np.rint(utterance.samples(RATE))
            clean = store.add("clean", utterance, samples)
            for fold in range(FOLDS):
                sets[fold, "test" if fold == own else "train"].append(clean)
            start = crc32(utterance.id.encode()) % (len(babble) - len(samples))
            noisy = over_the_telephone(samples, babble[start : start + len(samples)], snr=10)
            sets[own, "test_noisy"].append(store.add("noisy", utterance, noisy))
    for (fold, name), utterances in oov(dl_dir / AN4.folder, an4).items():
        sets[fold, name] = utterances
    isolated = read_fsdd(dl_dir / FSDD.folder)
    write_data_dir(store.directory / "isolated", map(_speaker_first, isolated))
    for number, utterance, samples in splice_strings(isolated):
        sets[number % FOLDS, "test_fsdd"].append(store.add("fsdd", utterance, samples))
    for (fold, name), utterances in sets.items():
        write_data_dir(store.directory / f"fold{fold}" / name, utterances)


def _speaker_first(utterance: Utterance) -> Utterance:
    """Kaldi needs the ids to sort as their speakers do."""
    key = f"{utterance.speaker}-{utterance.id}"
    return replace(utterance, id=key, recording=key)


def oov(root: Path, an4: Sequence[Utterance]) -> dict[tuple[int, str], list[Utterance]]:
    """AN4's utterances with no digit word, by the folds of their speakers. Those that the test
    babble is made of are trained on in no fold."""
    folds = {speaker: n % FOLDS for n, speaker in enumerate(sorted({u.speaker for u in an4}))}
    babblers = babbling_speakers(read_an4(root, ("test",)))
    sets = defaultdict(list)
    for utterance in read_an4(root):
        if utterance.speaker in folds and not any(
            is_digit_string((w,)) for w in utterance.words or ()
        ):
            for fold in range(FOLDS):
                if fold == folds[utterance.speaker]:
                    sets[fold, "oov_test"].append(utterance)
                elif utterance.speaker not in babblers:
                    sets[fold, "oov_train"].append(utterance)
    return sets


def babbling_speakers(utterances: Sequence[Utterance]) -> list[str]:
    return sorted({utterance.speaker for utterance in utterances})[:6]


def make_babble(utterances: Sequence[Utterance]) -> np.ndarray:
    """A minute of the first six speakers at once, saying anything but digit strings."""
    babble = np.zeros(60 * RATE)
    for speaker in babbling_speakers(utterances):
        own = [u for u in utterances if u.speaker == speaker and not is_digit_string(u.words)]
        speech = np.concatenate([utterance.samples(RATE) for utterance in own])
        babble += np.resize(speech / np.sqrt(np.mean(speech**2)), len(babble))
    return babble


def splice_strings(isolated: Sequence[Utterance]) -> Iterator[tuple[int, Utterance, np.ndarray]]:
    """Strings of five digits, each with its number among its speaker's."""
    gap = np.zeros(RATE // 10)
    for speaker in sorted({utterance.speaker for utterance in isolated}):
        own = [utterance for utterance in isolated if utterance.speaker == speaker]
        own.sort(key=lambda utterance: crc32(Path(utterance.audio).name.encode()))
        for number in range(len(own) // 5):
            key, digits = f"{speaker}-{number:03d}", own[5 * number : 5 * number + 5]
            pieces = [piece for digit in digits for piece in (digit.samples(RATE), gap)]
            samples = np.concatenate([gap, gap, *pieces, gap])
            samples += FULL_SCALE * np.random.default_rng(crc32(key.encode())).normal(
                0, 3e-4, len(samples)
            )
            words = tuple(word for digit in digits for word in digit.words or ())
            yield number, Utterance(key, speaker, key, "", words, "m"), samples
