"""The public interface: `Recognizer`, and its `Stream` for audio that is still arriving."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import FULL_SCALE, check_length
from digitasr.formats.headers import has_header
from digitasr.formats.resampling import resample
from digitasr.formats.samples import (
    as_bytes,
    checked_rate,
    on_16_bit_scale,
    one_channel,
    samples_at,
)
from digitasr.formats.text import composed
from digitasr.limits import MAX_ALIGNED_SECONDS, MAX_NBEST, MAX_SECONDS
from digitasr.models.hmm import SILENCE
from digitasr.recognition.constraints import Bound, Constraints
from digitasr.recognition.model import FinalModel
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.results import Alignment, Alternative, Interval, Partial, Result, Word
from digitasr.recognition.stored import find_recogniser, load_recogniser
from digitasr.search.decoder import PIECE_FRAMES, search_alignment
from digitasr.search.grammar import transcript_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.training.sounds import TELEPHONE_RATE
from digitasr.verification.thresholds import threshold_for

Audio = str | os.PathLike[str] | np.ndarray | bytes | memoryview | BinaryIO

_GRAPHS_KEPT = 16
_PARTIAL_SECONDS = 0.25  # Of new audio between two partial results, or a thirtieth of all if more.


class Recognizer:
    """An exported model. One instance may be used from many threads at once, or be pickled."""

    def __init__(self, model: FinalModel):
        self._model = model
        self._bound = lru_cache(_GRAPHS_KEPT)(partial(Bound, model))

    def __reduce__(self) -> tuple[type["Recognizer"], tuple[FinalModel]]:
        """So that it can be sent to another process."""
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
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        checksum: str | None = None,
        nbest: int = 1,
        threshold: float | None = None,
        false_accepts: float | None = None,
    ) -> Result:
        """Recognise a file, or samples at `rate`: floats within ±1, integers, or 16-bit bytes."""
        finish = self._finisher(
            Constraints.of(length, pattern, grammar, checksum), nbest, threshold, false_accepts
        )
        return finish(samples_at(audio, rate, self.rate))

    def stream(
        self,
        rate: int,
        *,
        pause: float = 1.0,
        length: int | Iterable[int] | None = None,
        pattern: str | None = None,
        grammar: str | Path | None = None,
        checksum: str | None = None,
        nbest: int = 1,
        threshold: float | None = None,
        false_accepts: float | None = None,
    ) -> "Stream":
        """For one utterance. The speaker has stopped after `pause` seconds without a word."""
        finish = self._finisher(
            Constraints.of(length, pattern, grammar, checksum), nbest, threshold, false_accepts
        )
        return Stream(checked_rate(rate), self.rate, partial(self._so_far, pause), finish)

    def align(self, audio: Audio, text: str | Sequence[str], rate: int | None = None) -> Alignment:
        """Find when each word of `text`, and each of its phones, is said."""
        model, acoustic, samples = (
            self._model,
            self._model.acoustic,
            samples_at(audio, rate, self.rate),
        )
        check_length("the audio", len(samples) / self.rate, MAX_ALIGNED_SECONDS)
        said = acoustic.lexicon.spoken(composed(text).split() if isinstance(text, str) else text)
        if unknown := sorted({word for word in said if not acoustic.lexicon.knows(word)}):
            raise UserError(f"the model has no word {', '.join(unknown)}. Correct the text.")
        graph = compile_graph(
            transcript_grammar(acoustic.lexicon.ids_of(said)), acoustic, Weights()
        )
        (heard,) = model.hear([samples])
        if not (path := search_alignment(graph, heard.scores_for(graph), 2 * model.decode.beam)):
            raise UserError("the audio is too short for its text. Check that they belong together.")
        unit, _, start, end = acoustic.hmms.unit_segments(path.labels)
        phones = np.array([unit, start, end]).T[unit != SILENCE]

        def intervals(rows: np.ndarray, names: Sequence[str]) -> tuple[Interval, ...]:
            spans = heard.pauses.spans(rows[:, 1:]).tolist()
            return tuple(
                Interval(names[n], *self._seconds(span))
                for n, span in zip(rows[:, 0], spans, strict=True)
            )

        words, lexicon = path.words, acoustic.lexicon
        return Alignment(
            intervals(words, lexicon.words),
            intervals(phones, lexicon.phones),
            len(samples) / self.rate,
        )

    def _finisher(
        self,
        constraints: Constraints,
        count: int,
        threshold: float | None,
        false_accepts: float | None,
    ) -> Callable[[np.ndarray], Result]:
        """Bad options are refused here, before any audio is read."""
        if not 1 <= count <= MAX_NBEST:
            raise UserError(f"nbest is {count}. Give a number from 1 to the limit of {MAX_NBEST}.")
        if false_accepts is not None:
            if threshold is not None:
                raise UserError(
                    "both a threshold and a share of false accepts are given. Give one."
                )
            threshold = threshold_for(self._model.wrong_confidences, false_accepts)
        threshold = self.threshold if threshold is None else threshold
        if math.isnan(threshold):
            raise UserError("the threshold is not a number. Give one from 0 to 1.")
        return partial(
            self._result, self._bound(constraints) if constraints else None, count, threshold
        )

    def _result(
        self, bound: Bound | None, count: int, threshold: float, samples: np.ndarray
    ) -> Result:
        """Under constraints, a first search without them finds whether any word is said at all."""
        model, settings = self._model, self._model.decode
        (heard,) = model.hear([samples])
        if bound:
            longest = PIECE_FRAMES * model.acoustic.frontend.frame_seconds
            check_length("audio under constraints", len(heard.samples) / self.rate, longest)
        wider = min(settings.beam, settings.lattice_beam + 10 * math.log(count))
        lattice = model.lattice(heard, wider if count > 1 else None)
        chosen = model.strings(lattice, count)
        if bound and chosen and chosen[0].words:
            chosen = bound.best(heard, lattice, count)
        decoded, figures = model.judged(heard, lattice, chosen), (bound or model.reader).figures
        of_words, confidence = model.confidences(decoded)
        spans = decoded.hypotheses[0].spans.tolist() if decoded.words else []
        return Result(
            " ".join(decoded.words),
            confidence,
            bool(decoded.words) and confidence >= threshold,
            tuple(
                Word(word, *self._seconds(span), given)
                for word, span, given in zip(decoded.words, spans, of_words.tolist(), strict=True)
            ),
            tuple(
                Alternative(
                    " ".join(each.words),
                    model.cost(chosen[0]) - model.cost(each),
                    figures(each.words),
                )
                for each in chosen
            ),
            figures(decoded.words),
        )

    def _so_far(self, pause: float, samples: np.ndarray) -> Partial:
        (heard,) = self._model.hear([samples])
        found = self._model.strings(self._model.lattice(heard, 1), 1)
        if not (found and found[0].words):
            return Partial()
        _, end = self._seconds(heard.pauses.spans(found[0].spans)[-1].tolist())
        return Partial(" ".join(found[0].words), len(samples) / self.rate - end >= pause)

    def _seconds(self, span: Sequence[int]) -> tuple[float, float]:
        step = self._model.acoustic.frontend.frame_seconds
        return round(span[0] * step, 3), round(span[1] * step, 3)


class Stream:
    """One utterance as it arrives, made by `Recognizer.stream`. Use it from one thread."""

    def __init__(
        self,
        rate: int,
        model_rate: int,
        so_far: Callable[[np.ndarray], Partial],
        finish: Callable[[np.ndarray], Result],
    ):
        self._rate, self._model_rate, self._so_far, self._finish = rate, model_rate, so_far, finish
        self._chunks = list[np.ndarray]()
        self._odd_byte, self._count, self._due, self._partial = b"", 0, _PARTIAL_SECONDS, Partial()

    def feed(self, chunk: np.ndarray | bytes) -> Partial:
        """Add samples, of any number, in a form that `Recognizer.recognize` takes."""
        if (content := as_bytes(chunk)) is not None:
            if not self._count and has_header(content):
                raise UserError(
                    "a stream takes samples, and this is a file. Give it to `recognize`."
                )
            whole = self._odd_byte + content
            chunk, self._odd_byte = whole[: len(whole) // 2 * 2], whole[len(whole) // 2 * 2 :]
        samples = one_channel(chunk).copy()  # A microphone library uses its buffer again.
        if not len(samples):
            return self._partial
        if self._chunks and samples.dtype != self._chunks[0].dtype:
            self._chunks, samples = (
                [on_16_bit_scale(np.concatenate(self._chunks)) / FULL_SCALE],
                on_16_bit_scale(samples) / FULL_SCALE,
            )
        seconds = (self._count + len(samples)) / self._rate
        check_length("the stream", seconds, MAX_SECONDS)
        self._chunks.append(samples)
        self._count += len(samples)
        if seconds >= self._due:
            self._due = seconds + max(_PARTIAL_SECONDS, seconds / 30)
            self._partial = self._so_far(self._all())
        return self._partial

    def finish(self) -> Result:
        """What `Recognizer.recognize` gives for all the audio so far."""
        return self._finish(self._all())

    def _all(self) -> np.ndarray:
        return resample(
            on_16_bit_scale(np.concatenate(self._chunks or [np.empty(0)])),
            self._rate,
            self._model_rate,
        )
