"""Piper's neural voices, run from their ONNX files."""
# ruff: noqa: RUF001  # Phonemes are in IPA.

from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download

from corpora.espeak import Espeak
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.stored import read_json

_REPOSITORY, _REVISION = "rhasspy/piper-voices", "787e2bde51f316fdd6727dbe37b765f37c766413"
_ACCENTED_SHARE = 0.4
# What learners of English often say in place of a sound.
_ACCENTS = {
    "θ": ("t", "s", "f"),
    "ð": ("d", "z"),
    "w": ("v",),
    "v": ("f", "b", "w"),
    "z": ("s", "ts", "dʒ"),
    "ɹ": ("ɾ", "r", "ʁ", "l"),
    "ɪ": ("i",),
    "ʌ": ("a", "ɔ"),
    "oʊ": ("o",),
    "eɪ": ("e",),
    "ə": ("ɛ",),
}


class PiperVoice(NamedTuple):
    locale: str
    quality: str
    prompts: int  # How many it says.


VOICES = {
    "cori": PiperVoice("en_GB", "high", 250),
    **dict.fromkeys(("john", "kristin", "ljspeech", "norman"), PiperVoice("en_US", "medium", 600)),
}


class Piper:
    def __init__(self, name: str, espeak: Espeak):
        locale, quality, _ = VOICES[name]
        file = f"en/{locale}/{name}/{quality}/{locale}-{name}-{quality}.onnx"
        model, config = (
            hf_hub_download(_REPOSITORY, n, revision=_REVISION) for n in (file, f"{file}.json")
        )
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        onnxruntime.set_seed(0)
        self._session = onnxruntime.InferenceSession(model, options)
        self._config, self._espeak = read_json(Path(config)), espeak
        self.rate = self._config["audio"]["sample_rate"]

    def say(self, text: str, random: np.random.Generator) -> np.ndarray:
        """Samples on the 16-bit scale, at a random pace, in American or British phonemes, and
        at times with a foreign accent."""
        language = random.choice(["en-us", "en-us", "en"])
        clauses = (self._espeak.phonemes(clause, language) for clause in text.split(", "))
        phonemes, ids = (
            ", ".join(clauses) + random.choice([".", ".", ",", "?"]),
            self._config["phoneme_id_map"],
        )
        if random.random() < _ACCENTED_SHARE:
            for sound, others in _ACCENTS.items():
                if random.random() < 0.35:
                    phonemes = phonemes.replace(sound, random.choice(others))
        padded = [n for each in f"^{phonemes}" if each in ids for n in (*ids[each], *ids["_"])]
        tokens = np.array([[*padded, *ids["$"]]])
        # The noise in the sound, the durations, and the noise in those.
        scales = random.uniform([0.5, 0.7, 0.6], [0.9, 1.2, 1.0]).astype(np.float32)
        inputs = {"input": tokens, "input_lengths": np.array([tokens.size]), "scales": scales}
        samples = self._session.run(None, inputs)[0].ravel()
        return samples * (0.5 * FULL_SCALE / abs(samples).max())
