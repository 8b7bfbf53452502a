"""The corpus `synth`: English digit strings spoken by eSpeak NG. It needs no download."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from corpora.audio import RATE, WavStore, over_the_telephone
from corpora.espeak import Voice, seeded_espeak
from corpora.sources import DIGITS
from digitasr.formats.corpus import SYNTHETIC_MARK
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.resampling import resample
from digitasr.formats.text import write_lines

# Each of eSpeak's voice variants is one speaker, and so belongs to one set.
VARIANTS = {
    "f": "f1 f2 f3 f4 f5 Alicia Andrea Annie anika aunty belinda grandma linda shelby steph",
    "m": "m1 m2 m3 m4 m5 m6 m7 m8 Alex Andy Denis Diogo Gene Henrique Hugo Jacky Lee Marco Mario "
    "Michael Mike Nguyen adam antonio boris david ed grandpa gustave iven john max michel miguel "
    "norbert pablo paul pedro quincy rob robert sandro travis victor zac",
}
ACCENTS = ("en-us", "en-us-nyc", "en", "en-gb-x-rp", "en-gb-scotland", "en-029")
SET_CYCLE = ("train", "train", "test", "train", "dev", "train", "train", "test", "train", "train")
STRINGS_PER_SPEAKER = 10
LONGEST_STRING = 7
SOURCES = ()


def write(_: Path, store: WavStore) -> None:
    random, espeak = np.random.default_rng(0), seeded_espeak()
    speakers = [(gender, name) for gender, names in VARIANTS.items() for name in names.split()]
    sets = defaultdict(list)
    for index, (gender, variant) in enumerate(speakers):
        speaker, name = f"{gender}{index:02d}", SET_CYCLE[index % len(SET_CYCLE)]
        accent, pitch = random.choice(ACCENTS), int(random.integers(30, 70))
        for number in range(STRINGS_PER_SPEAKER):
            words = random.choice([*DIGITS, "oh"], random.integers(LONGEST_STRING) + 1).tolist()
            settings = random.integers([110, pitch - 10, 30], [220, pitch + 10, 80]).tolist()
            text = " ".join(word + "," * (random.random() < 0.15) for word in words)
            speech = espeak.say(text, Voice(f"{accent}+{variant}", *settings))
            samples = recorded(resample(speech, espeak.rate, RATE), random)
            key = f"{speaker}-{number:03d}"
            utterance = Utterance(key, speaker, key, "", tuple(words), gender)
            sets[name].append(store.add("clean", utterance, samples))
            if name == "test":
                noisy = over_the_telephone(samples, random.normal(size=len(samples)), snr=15)
                sets["test_noisy"].append(store.add("noisy", utterance, noisy))
    for name, utterances in sets.items():
        write_data_dir(store.directory / name, utterances)
    mark_synthetic(store.directory)


def mark_synthetic(directory: Path) -> None:
    write_lines(directory / SYNTHETIC_MARK, ["This speech was made by eSpeak NG."])


def recorded(speech: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Speech as a microphone might get it: at some level, between silences, over a little hiss."""
    level = random.uniform(500, 2500)
    padded = np.pad(speech * level / speech.std(), random.integers(RATE // 10, RATE // 2, 2))
    return padded + random.normal(0, level * 10 ** (-random.uniform(25, 45) / 20), len(padded))
