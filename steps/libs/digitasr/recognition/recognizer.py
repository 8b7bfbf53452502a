"""The public interface: `Recognizer`."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from numbers import Integral, Real
from pathlib import Path
from typing import BinaryIO

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import frames_within, samples_of, warn_of, warn_of_low_rate
from digitasr.formats.headerless import Headerless
from digitasr.formats.samples import open_audio
from digitasr.formats.text import composed
from digitasr.limits import MAX_ALIGNED_SECONDS, MAX_NBEST, MAX_SECONDS
from digitasr.models.hmm import SILENCE
from digitasr.recognition.constraints import Bound, Constraints
from digitasr.recognition.live.audio_buffer import AudioBuffer, Chunk
from digitasr.recognition.live.listening import Listener
from digitasr.recognition.live.stream import Stream
from digitasr.recognition.model import FinalModel
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.request import Request
from digitasr.recognition.results import Alignment, Interval, Partial, Result
from digitasr.recognition.stored import find_recogniser, load_recogniser
from digitasr.search.decoder import search_alignment
from digitasr.search.grammar import transcript_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.training.augmentation.sounds import TELEPHONE_RATE
from digitasr.verification.thresholds import threshold_for

Audio = str | os.PathLike[str] | np.ndarray | bytes | memoryview | BinaryIO

_GRAPHS_KEPT = 16


class Recognizer:
    """An exported model. One instance may be used from many threads at once, or be pickled."""

    def __init__(self, model: FinalModel):
        self._model = model
        self._bound = lru_cache(_GRAPHS_KEPT)(partial(Bound, model))

    def __reduce__(self) -> tuple[type["Recognizer"], tuple[FinalModel]]:
        """Pickle the recogniser, so that it can be sent to another process."""
        return type(self), (self._model,)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recognizer":
        """An exported model's directory, or `en` for the ready-made English model."""
        return cls(load_recogniser(find_recogniser(os.fspath(path))))

    @property
    def rate(self) -> int:
        """The sample rate that the model works at. Other audio is resampled."""
        return self._model.rate

    @property
    def lowest_rate(self) -> int:
        """The lowest sample rate that it was trained for."""
        return (
            min(self.rate, TELEPHONE_RATE)
            if isinstance(self._model.scorer, Pretrained)
            else self.rate
        )

    @property
    def words(self) -> tuple[str, ...]:
        model = self._model
        return (
            tuple(sorted(model.reader.meanings))
            if model.numbers
            else model.acoustic.lexicon.words[1:]
        )

    @property
    def threshold(self) -> float:
        """The least confidence at which a string is accepted, unless a call gives its own."""
        return self._model.threshold

    def recognize(
        self,
        audio: Audio,
        rate: int | None = None,
        *,
        encoding: str | None = None,
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        checksum: str | None = None,
        nbest: int = 1,
        threshold: float | None = None,
        false_accepts: float | None = None,
    ) -> Result:
        """Recognise a file, or samples at `rate`: floats within ±1, integers, or encoded bytes."""
        constraints = Constraints.of(length, pattern, grammar, checksum)
        request = self._request(constraints, nbest, threshold, false_accepts)
        return request.result(request.decoded(self._samples(audio, rate, encoding, MAX_SECONDS)))

    def stream(
        self,
        rate: int,
        *,
        encoding: str | None = None,
        pause: float = 1.0,
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        checksum: str | None = None,
        nbest: int = 1,
        threshold: float | None = None,
        false_accepts: float | None = None,
    ) -> Stream:
        """A stream for one utterance. The speaker has stopped after `pause` seconds without a
        word."""
        constraints = Constraints.of(length, pattern, grammar, checksum)
        request = self._request(constraints, nbest, threshold, false_accepts)
        return Stream(request, self._buffer(rate, encoding), _number("pause", pause))

    def listen(
        self,
        chunks: Iterable[Chunk],
        rate: int,
        *,
        encoding: str | None = None,
        pause: float = 1.0,
        on_partial: Callable[[Partial], object] | None = None,
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        checksum: str | None = None,
        nbest: int = 1,
        threshold: float | None = None,
        false_accepts: float | None = None,
    ) -> Iterator[Result]:
        """A result for each string as it ends, with times from the start of the stream."""
        if isinstance(chunks, str | os.PathLike):
            raise UserError("`listen` takes chunks of samples. For a file, give its blocks.")
        constraints = Constraints.of(length, pattern, grammar, checksum)
        request = self._request(constraints, nbest, threshold, false_accepts)
        listener = Listener(
            request, self._buffer(rate, encoding), _number("pause", pause), on_partial
        )
        return listener.results([chunks] if isinstance(chunks, bytes | np.ndarray) else chunks)

    def align(
        self,
        audio: Audio,
        text: str | Sequence[str],
        rate: int | None = None,
        *,
        encoding: str | None = None,
    ) -> Alignment:
        """Find when each word of `text`, and each of its phones, is said."""
        model, acoustic = self._model, self._model.acoustic
        samples = self._samples(audio, rate, encoding, MAX_ALIGNED_SECONDS)
        said = acoustic.lexicon.spoken(composed(text).split() if isinstance(text, str) else text)
        if unknown := sorted({word for word in said if not acoustic.lexicon.knows(word)}):
            raise UserError(f"the model has no word {', '.join(unknown)}. Correct the text.")
        too_short = UserError(
            "the audio is too short for its text. Check that they belong together."
        )
        if len(said) * model.frame_seconds > len(samples) / self.rate:
            raise too_short
        graph = compile_graph(
            transcript_grammar(acoustic.lexicon.ids_of(said)), acoustic, Weights()
        )
        (prepared,) = model.prepare([samples])
        if not (path := search_alignment(graph, prepared.scores_for(graph), 2 * model.decode.beam)):
            raise too_short
        unit, _, start, end = acoustic.hmms.unit_segments(path.labels)
        phones = np.array([unit, start, end]).T[unit != SILENCE]

        def intervals(rows: np.ndarray, names: Sequence[str]) -> tuple[Interval, ...]:
            spans = prepared.silences.spans(rows[:, 1:]).tolist()
            return tuple(
                Interval(names[n], *model.seconds(span))
                for n, span in zip(rows[:, 0], spans, strict=True)
            )

        words, lexicon = path.words, acoustic.lexicon
        return Alignment(
            intervals(words, lexicon.words),
            intervals(phones, lexicon.phones),
            len(samples) / self.rate,
        )

    def _samples(
        self, audio: Audio, rate: int | None, encoding: str | None, longest: float
    ) -> np.ndarray:
        with open_audio(audio, rate, encoding) as sound:
            frames_within(sound, 0, None, longest)
            warn_of(sound, self.lowest_rate)
            return samples_of(sound, self.rate)

    def _buffer(self, rate: int, encoding: str | None) -> AudioBuffer:
        buffer = AudioBuffer(Headerless.of(rate, encoding))
        warn_of_low_rate("the stream", buffer.rate, self.lowest_rate)
        return buffer

    def _request(
        self,
        constraints: Constraints,
        count: int,
        threshold: float | None,
        false_accepts: float | None,
    ) -> Request:
        """Bad options are refused here, before any audio is read."""
        if not (isinstance(count, Integral) and 1 <= count <= MAX_NBEST):
            raise UserError(
                f"nbest is {count!r}. Give a number from 1 to the limit of {MAX_NBEST}."
            )
        if false_accepts is not None:
            if threshold is not None:
                raise UserError(
                    "both a threshold and a share of false accepts are given. Give one."
                )
            threshold = threshold_for(
                self._model.wrong_confidences, _number("false_accepts", false_accepts)
            )
        threshold = self.threshold if threshold is None else _number("threshold", threshold)
        return Request(
            self._model, self._bound(constraints) if constraints else None, count, threshold
        )


def _number(name: str, value: object) -> float:
    if not (isinstance(value, Real) and float(value) >= 0):
        raise UserError(f"the {name} is {value!r}. Give a number from 0.")
    return float(value)
