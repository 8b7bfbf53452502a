"""Piper's neural voices, run from their ONNX files."""

from pathlib import Path

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download

from corpora.espeak import Espeak
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.stored import read_json

_REPOSITORY, _REVISION = "rhasspy/piper-voices", "787e2bde51f316fdd6727dbe37b765f37c766413"
VOICES = ("john", "kristin", "ljspeech", "norman")


class Piper:
    def __init__(self, name: str, espeak: Espeak):
        file = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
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
        """Samples on the 16-bit scale, at a random pace, in American or British phonemes."""
        language = random.choice(["en-us", "en-us", "en"])
        clauses = (self._espeak.phonemes(clause, language) for clause in text.split(", "))
        phonemes, ids = (
            ", ".join(clauses) + random.choice([".", ".", ",", "?"]),
            self._config["phoneme_id_map"],
        )
        padded = [n for each in f"^{phonemes}" if each in ids for n in (*ids[each], *ids["_"])]
        tokens = np.array([[*padded, *ids["$"]]])
        # The noise in the sound, the durations, and the noise in those.
        scales = random.uniform([0.5, 0.7, 0.6], [0.9, 1.2, 1.0]).astype(np.float32)
        inputs = {"input": tokens, "input_lengths": np.array([tokens.size]), "scales": scales}
        samples = self._session.run(None, inputs)[0].ravel()
        return samples * (0.5 * FULL_SCALE / abs(samples).max())
