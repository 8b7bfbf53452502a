"""The public interface: `Recognizer`."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, BinaryIO, TypedDict, Unpack

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import frames_within, samples_of, warn_of, warn_of_low_rate
from digitasr.formats.headerless import Headerless
from digitasr.formats.samples import open_audio
from digitasr.formats.text import composed
from digitasr.limits import MAX_ALIGNED_SECONDS, MAX_NBEST, MAX_SECONDS
from digitasr.models.hmm import SILENCE
from digitasr.recognition.claims import Claim, verified
from digitasr.recognition.constraints import Bound, Check, Constraints
from digitasr.recognition.live.audio_buffer import AudioBuffer, Chunk
from digitasr.recognition.live.listening import Listener, results_of
from digitasr.recognition.live.stream import Stream
from digitasr.recognition.live.timing import Timing
from digitasr.recognition.model import FinalModel
from digitasr.recognition.passes import Passes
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


class Options(TypedDict, total=False):
    """What every way of recognising may be told. docs/recognize.md explains them."""

    length: int | Iterable[int] | None
    pattern: str | None
    grammar: str | Path | None
    grammar_text: str | None
    checksum: str | Check | None
    nbest: int
    threshold: float | None
    false_accepts: float | None
    keypad: bool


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
        is_pretrained = isinstance(self._model.scorer, Pretrained)
        return min(self.rate, TELEPHONE_RATE) if is_pretrained else self.rate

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

    def warm_up(self) -> None:
        """Load all that the first recordings would, so that no caller waits for it."""
        times = np.arange(2 * self.rate) / self.rate
        buzz = (times * 110 * (1 + times / 9) % 1 - 0.5) * np.sin(2 * np.pi * times) ** 2
        model, samples = self._model, 9000 * buzz
        list(self.listen([buzz], self.rate))
        (prepared,) = model.prepare([samples])
        total = prepared.scores.total - 50.0 * (model.acoustic.hmms.pdf_unit == SILENCE)
        scores = prepared.scores._replace(
            total=total.astype(np.float32)
        )  # So that words are found.
        Passes(model, prepared._replace(scores=scores)).first()
        if model.transcriber:
            for is_quick in (True, False):
                model.transcriber.reading(samples, self.rate, is_quick).best()

    def recognize(
        self,
        audio: Audio,
        rate: int | None = None,
        *,
        encoding: str | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Recognise a file, or samples at `rate`: floats within ±1, integers, or encoded bytes."""
        request = self._request(**options)
        return request.of_recording(self._samples(audio, rate, encoding, MAX_SECONDS))

    def verify(
        self,
        audio: Audio,
        text: str | Sequence[str],
        rate: int | None = None,
        *,
        encoding: str | None = None,
        threshold: float | None = None,
    ) -> Result:
        """The result for a text that is claimed: is that what the audio says?"""
        threshold = self.threshold if threshold is None else _number("threshold", threshold)
        claim = Claim.of(self._model, _tokens(text))
        samples = self._samples(audio, rate, encoding, MAX_SECONDS)
        return verified(self._model, samples, claim, threshold)

    def stream(
        self,
        rate: int,
        *,
        encoding: str | None = None,
        pause: float = 1.0,
        timeout: float | None = None,
        **options: Unpack[Options],
    ) -> Stream:
        """A stream for one utterance. The speaker has stopped after `pause` seconds without a
        word, or never begun after `timeout`."""
        return Stream(
            self._request(**options), self._buffer(rate, encoding), _timing(pause, timeout)
        )

    def listener(
        self,
        rate: int,
        *,
        encoding: str | None = None,
        pause: float = 1.0,
        timeout: float | None = None,
        **options: Unpack[Options],
    ) -> Listener:
        """What `listen` is made of, for a program to which chunks are handed one by one."""
        request = self._request(**options)
        return Listener(request, self._buffer(rate, encoding), _timing(pause, timeout))

    def listen(
        self,
        chunks: Iterable[Chunk],
        rate: int,
        *,
        encoding: str | None = None,
        pause: float = 1.0,
        timeout: float | None = None,
        on_partial: Callable[[Partial], object] | None = None,
        **options: Unpack[Options],
    ) -> Iterator[Result]:
        """A result for each string as it ends, with times from the start of the stream."""
        if isinstance(chunks, str | os.PathLike):
            raise UserError("`listen` takes chunks of samples. For a file, give its blocks.")
        listener = self.listener(rate, encoding=encoding, pause=pause, timeout=timeout, **options)
        chunks = [chunks] if isinstance(chunks, bytes | np.ndarray) else chunks
        return results_of(listener, chunks, on_partial)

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
        said = acoustic.lexicon.spoken(_tokens(text))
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
        posteriors, pdfs = prepared.scores.posteriors, acoustic.hmms.labels.pdf[path.labels]
        fits = posteriors[np.arange(len(pdfs)), pdfs] - posteriors.max(axis=1)

        def intervals(rows: np.ndarray, names: Sequence[str]) -> tuple[Interval, ...]:
            spans = prepared.silences.spans(rows[:, 1:]).tolist()
            return tuple(
                Interval(names[n], *model.seconds(span), round(float(fits[first:last].mean()), 3))
                for (n, first, last), span in zip(rows, spans, strict=True)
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
        *,
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        grammar_text: str | None = None,
        checksum: str | Check | None = None,
        nbest: int = 1,
        threshold: float | None = None,
        false_accepts: float | None = None,
        keypad: bool = True,
    ) -> Request:
        """Bad options are refused here, before any audio is read."""
        constraints = Constraints.of(length, pattern, grammar, checksum, grammar_text)
        if not (isinstance(nbest, Integral) and 1 <= nbest <= MAX_NBEST):
            raise UserError(
                f"nbest is {nbest!r}. Give a number from 1 to the limit of {MAX_NBEST}."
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
        bound = self._bound(constraints) if constraints else None
        return Request(self._model, bound, nbest, threshold, bool(keypad))


def _timing(pause: float, timeout: float | None) -> Timing:
    return Timing(_number("pause", pause), None if timeout is None else _number("timeout", timeout))


def _tokens(text: str | Sequence[str]) -> list[str]:
    """A number would have lost any zeros at its start, so it must be given as text."""
    parts: list[Any] = list(text) if isinstance(text, list | tuple) else [text]
    if not all(isinstance(part, str) for part in parts):
        raise UserError(f"the text is {text!r}. Give a string, such as '0415' or 'four one five'.")
    return composed(" ".join(parts)).split()


def _number(name: str, value: object) -> float:
    if not (isinstance(value, Real) and float(value) >= 0):
        raise UserError(f"the {name} is {value!r}. Give a number from 0.")
    return float(value)
