"""The corpus `synth_ja`: Japanese digit strings spoken by eSpeak NG, shaped like Suzuki et al.'s.

They have one to eleven digits and 18 phones. The paper does not list its phones: these are ours.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from corpora.audio import RATE, WavStore
from corpora.espeak import Espeak, Voice, seeded_espeak
from corpora.synth import VARIANTS, mark_synthetic, recorded
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.resampling import resample
from digitasr.formats.text import write_lines
from digitasr.parallel import Workers

# Each digit's readings, in kana for the synthesiser and in phones for the lexicon.
READINGS = {
    "零": {"ぜろ": "z e r o"},
    "一": {"いち": "i ch i"},
    "二": {"に": "n i"},
    "三": {"さん": "s a N"},
    "四": {"よん": "y o N"},
    "五": {"ご": "g o"},
    "六": {"ろく": "r o k u"},
    "七": {"なな": "n a n a", "しち": "sh i ch i"},
    "八": {"はち": "h a ch i"},
    "九": {"きゅう": "ky u:"},
}
LONGEST_STRING = 11
SPEAKERS_AN_HOUR = 667 / 27.5
LEAST_SPEAKERS = {"train": 36, "test": 12}
SOURCES = ()


def write(_: Path, store: WavStore, hours: float, workers: Workers) -> None:
    """`hours` is the size of train. test is a fifth of that, up to the paper's one hour."""
    voices = [(gender, name) for gender, names in VARIANTS.items() for name in names.split()]
    espeak, random = seeded_espeak(), np.random.default_rng(0)
    sets = {
        "train": (hours, [voice for n, voice in enumerate(voices) if n % 5 != 2]),
        "test": (min(hours / 5, 1), voices[2::5]),
    }
    for name, (size, own) in sets.items():
        count = max(round(size * SPEAKERS_AN_HOUR), LEAST_SPEAKERS[name])
        utterances = []
        for number in workers.iterations(count, f"speakers of {name}"):
            gender, variant = own[number * 7 % len(own)]
            speaker, left = f"{name}{number:04d}", size * 3600 * RATE / count
            for turn, (words, samples) in enumerate(_speak(espeak, variant, random)):
                key = f"{speaker}-{turn:04d}"
                utterances.append(
                    store.add(speaker, Utterance(key, speaker, key, "", words, gender), samples)
                )
                if (left := left - len(samples)) < len(samples) / 2:
                    break
        write_data_dir(store.directory / name, utterances)
    entries = (f"{word} {phones}" for word, ways in READINGS.items() for phones in ways.values())
    write_lines(store.directory / "dict/lexicon.txt", entries)
    write_lines(store.directory / "dict/symbols.txt", (f"{w} {n}" for n, w in enumerate(READINGS)))
    mark_synthetic(store.directory)


def _speak(
    espeak: Espeak, variant: str, random: np.random.Generator
) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    """Strings without end, from a speaker with a pitch, a pace and a vocal tract of their own."""
    pitch, pace = random.integers([30, 130], [70, 200]).tolist()
    played_at = 500 * round(espeak.rate * random.uniform(0.9, 1.1) / 500)
    for _ in itertools.count():
        words = tuple(random.choice(list(READINGS), random.integers(LONGEST_STRING) + 1).tolist())
        text = " ".join(
            random.choice(list(READINGS[w])) + "," * (random.random() < 0.15) for w in words
        )
        manner = random.integers([pace - 20, pitch - 10, 30], [pace + 20, pitch + 10, 80]).tolist()
        speech = espeak.say(text, Voice(f"ja+{variant}", *manner))
        yield words, recorded(resample(speech, played_at, RATE), random)
