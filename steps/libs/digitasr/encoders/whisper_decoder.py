"""Whisper's decoder: what it reads in an encoder's states, and how likely it finds a text.

It writes English words in lower case, with no numerals or punctuation, so that what it reads can be
aligned, and compared with any other string of words.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from digitasr.encoders import whisper
from digitasr.encoders.checkpoint import Checkpoint, extra
from digitasr.encoders.encoder import RATE, Encoder
from digitasr.encoders.runtime import Network, Node, Tracer
from digitasr.formats.resampling import resample

TOKENIZER = "tokenizer.json"
_TASK = ("<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>")
_END = "<|endoftext|>"
_WRITTEN = re.compile(r"Ġ?[a-z']+")  # The tokens that it may write. Ġ is a space.
# The decoder was trained on 30 s of states, and repeats itself on fewer. For a quick reading, a few
# seconds of padding are real, and the rest is the states of silence, which are computed once. It
# still repeats about one transcript in ten.
LONGEST_SECONDS, _PADDING_SECONDS = 30, 3
_SILENT_LEVEL = -0.7  # Of the log mel spectrum, where speech at our level is padded.
_TOKENS_A_SECOND = 7  # At most.
_HIDDEN = -1e4  # What a mask adds to a logit.


def has_decoder(encoder: Encoder) -> bool:
    """Whether the states are those that a decoder on the hub was trained on."""
    checkpoint = encoder.checkpoint
    is_whisper = checkpoint.config.get("model_type") == "whisper"
    is_on_hub = bool(checkpoint.name) and not checkpoint.needs_torch
    return is_whisper and is_on_hub and encoder.layers == encoder.shape.layers


@dataclass(frozen=True)
class WhisperDecoder:
    encoder: Encoder
    prompt: str  # It stands for what was said before, and sets the style.

    def __reduce__(self) -> tuple[type["WhisperDecoder"], tuple[Encoder, str]]:
        return type(self), (self.encoder, self.prompt)

    @property
    def checkpoint(self) -> Checkpoint:
        return self.encoder.checkpoint

    def reading(self, samples: np.ndarray, rate: int, quick: bool = False) -> "Reading":
        """Listen to samples on the 16-bit scale."""
        seconds, samples = len(samples) / rate, whisper.levelled(resample(samples, rate, RATE))
        padded = min(seconds + _PADDING_SECONDS, LONGEST_SECONDS) if quick else LONGEST_SECONDS
        states = self.encoder.forward(np.pad(samples, (0, round(padded * RATE) - len(samples))))
        memory = self._memory(states[None])
        if quick:
            memory = [
                np.concatenate([own, silent[:, :, len(states) :]], axis=2)
                for own, silent in zip(memory, self._silent_memory, strict=True)
            ]
        return Reading(self, memory, 3 + int(_TOKENS_A_SECOND * seconds))

    @cached_property
    def _silent_memory(self) -> list[np.ndarray]:
        shape = (100 * LONGEST_SECONDS, self.checkpoint.config["num_mel_bins"])
        return self._memory(self.encoder.of_features(np.full(shape, _SILENT_LEVEL))[None])

    @cached_property
    def tokenizer(self) -> Any:
        return extra("tokenizers").Tokenizer.from_file(str(self.checkpoint.file(TOKENIZER)))

    @cached_property
    def written(self) -> np.ndarray:
        """The tokens that it may write, in order. The last is the end of the text."""
        tokens = self.tokenizer.get_vocab(with_added_tokens=False)
        own = sorted(number for text, number in tokens.items() if _WRITTEN.fullmatch(text))
        return np.array([*own, self.tokenizer.token_to_id(_END)])

    @cached_property
    def opening(self) -> list[int]:
        before = [self.tokenizer.token_to_id("<|startofprev|>"), *self.tokens(self.prompt)]
        return [*before * bool(self.prompt), *map(self.tokenizer.token_to_id, _TASK)]

    def tokens(self, text: str) -> list[int]:
        return self.tokenizer.encode(f" {text}", add_special_tokens=False).ids if text else []

    def embedded(self, tokens: Sequence[int], places: Sequence[int]) -> np.ndarray:
        weights = self._embeddings
        return weights["embed_tokens.weight"][tokens] + weights["embed_positions.weight"][places]

    @cached_property
    def layers(self) -> Network:
        """From embedded tokens, a mask, the memory and the earlier tokens' keys and values, to the
        last layer's output, and the keys and values so far."""
        count, heads = self._sizes

        def define(tracer: Tracer, signal: Node, mask: Node, *stored: Node) -> list[Node]:
            memory, past, kept = iter(stored[: 2 * count]), iter(stored[2 * count :]), []
            for name in (f"layers.{number}" for number in range(count)):
                inputs = tracer.layer_norm(f"{name}.self_attn_layer_norm", signal)
                queries, *new = (tracer.linear(f"{name}.self_attn.{n}_proj", inputs) for n in "qkv")
                kept += [tracer.apply("Concat", next(past), each, axis=1) for each in new]
                mixed = tracer.attention(queries, kept[-2], kept[-1], heads, mask)
                signal += tracer.linear(f"{name}.self_attn.out_proj", mixed)

                inputs = tracer.layer_norm(f"{name}.encoder_attn_layer_norm", signal)
                queries = tracer.linear(f"{name}.encoder_attn.q_proj", inputs)
                mixed = tracer.attention(queries, next(memory), next(memory), heads)
                signal += tracer.linear(f"{name}.encoder_attn.out_proj", mixed)

                inputs = tracer.layer_norm(f"{name}.final_layer_norm", signal)
                signal += tracer.linear(
                    f"{name}.fc2", tracer.gelu(tracer.linear(f"{name}.fc1", inputs))
                )
            return [tracer.layer_norm("layer_norm", signal), *kept]

        weights = self._weights(r"decoder\.layer(?!.*encoder_attn\.[kv]_proj)")
        return Network(define, weights, 2 + 4 * count, quantised=True)

    @cached_property
    def output(self) -> Network:
        """From the last layer's output to the log probabilities of the `written` tokens."""
        matrix = {"output.weight": self._embeddings["embed_tokens.weight"][self.written]}
        return Network(
            lambda tracer, signal: tracer.apply("LogSoftmax", tracer.linear("output", signal)),
            matrix,
            quantised=True,
        )

    @cached_property
    def _memory(self) -> Network:
        """From the encoder's states to each layer's keys and values: (1, heads, frames, size)."""
        count, heads = self._sizes

        def define(tracer: Tracer, states: Node) -> list[Node]:
            signal = tracer.layer_norm("encoder.layer_norm", states)
            names = (
                f"layers.{number}.encoder_attn.{n}_proj" for number in range(count) for n in "kv"
            )
            split = (
                tracer.apply("Reshape", tracer.linear(n, signal), [0, 0, heads, -1]) for n in names
            )
            return [tracer.apply("Transpose", each, perm=[0, 2, 1, 3]) for each in split]

        weights = self._weights(r"encoder\.layer_norm|encoder_attn\.[kv]_proj")
        return Network(define, weights, quantised=True)

    @property
    def _sizes(self) -> tuple[int, int]:
        config = self.checkpoint.config
        return config["decoder_layers"], config["decoder_attention_heads"]

    @cached_property
    def _embeddings(self) -> dict[str, np.ndarray]:
        return self._weights(r"decoder\.embed_")

    def _weights(self, pattern: str) -> dict[str, np.ndarray]:
        found = self.checkpoint.weights(lambda name: bool(re.search(pattern, name)))
        return {re.sub(r"^(model\.)?(decoder\.)?", "", name): each for name, each in found.items()}


class Reading:
    """The decoder on one utterance. The texts that it has been through form a tree of tokens, so
    that what they share is computed once."""

    def __init__(self, decoder: WhisperDecoder, memory: Sequence[np.ndarray], most_tokens: int):
        self._decoder, self._memory, self._most_tokens = decoder, memory, most_tokens
        _, heads, _, size = memory[0].shape
        self._past = [np.zeros((1, 0, heads * size), np.float32)] * len(memory)
        self._rows: dict[
            tuple[int, ...], int
        ] = {}  # The place in `_past` of each path's last token.
        self._next: dict[tuple[int, ...], np.ndarray] = {}  # The log probabilities after each path.
        self._opening = tuple(decoder.opening)

    def best(self, guess: Sequence[str] = ()) -> str:
        """The text of a greedy search. As far as it agrees with a `guess`, that takes one step."""
        written, path = self._decoder.written, self._opening
        self._visit([(*path, *self._decoder.tokens(" ".join(guess)))])
        for _ in range(self._most_tokens):
            self._visit([path])
            if (token := int(written[self._next[path].argmax()])) == written[-1]:
                break
            path = (*path, token)
        return self._decoder.tokenizer.decode(path[len(self._opening) :]).strip()

    def log_probabilities(self, texts: Sequence[Sequence[str]]) -> list[np.ndarray]:
        """For each string of words, that of each word, and last that of its end."""
        written, found = self._decoder.written, []
        spelt = [list(map(self._decoder.tokens, words)) for words in texts]
        self._visit([(*self._opening, *chain(*words)) for words in spelt])
        for words in spelt:
            path, own = self._opening, np.zeros(len(words) + 1)
            for number, tokens in enumerate([*words, [int(written[-1])]]):
                for token in tokens:
                    own[number] += self._next[path][written.searchsorted(token)]
                    path = (*path, token)
            found.append(own)
        return found

    def _visit(self, paths: Sequence[tuple[int, ...]]) -> None:
        beginnings = dict.fromkeys(path[: end + 1] for path in paths for end in range(len(path)))
        if not (new := [path for path in beginnings if path not in self._rows]):
            return
        self._rows |= {path: row for row, path in enumerate(new, len(self._rows))}
        mask = np.full((len(new), len(self._rows)), _HIDDEN, np.float32)
        for row, path in enumerate(new):
            mask[row, [self._rows[path[: end + 1]] for end in range(len(path))]] = 0
        signal = self._decoder.embedded([path[-1] for path in new], [len(path) - 1 for path in new])
        outputs, *self._past = self._decoder.layers(
            signal[None], mask[None, None], *self._memory, *self._past
        )
        asked = [row for row, path in enumerate(new) if len(path) >= len(self._opening)]
        (following,) = self._decoder.output(outputs[0, asked])
        self._next |= {new[row]: each for row, each in zip(asked, following, strict=True)}
