"""The public interface: `Recognizer`, and its `Stream` for audio that is still arriving."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.audio import check_length, read_audio, samples_of
from digitasr.formats.resampling import resample
from digitasr.formats.text import composed
from digitasr.limits import MAX_ALIGNED_SECONDS, MAX_NBEST, MAX_SECONDS
from digitasr.models.hmm import SILENCE
from digitasr.recognition.constraints import Constraints
from digitasr.recognition.model import FinalModel
from digitasr.recognition.results import Alignment, Alternative, Interval, Partial, Result, Word
from digitasr.search.decoder import PIECE_FRAMES, decode, search_alignment
from digitasr.search.grammar import transcript_grammar
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import nbest as best_strings

Audio = str | os.PathLike[str] | np.ndarray | bytes

_GRAPHS_KEPT = 16
_PARTIAL_SECONDS = 0.25  # Of new audio between two partial results, or a thirtieth of all if more.


class Recognizer:
    """An exported model. One instance may be used from many threads at once."""

    def __init__(self, model: FinalModel):
        self._model = model
        self._graph = lru_cache(_GRAPHS_KEPT)(self._compile)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recognizer":
        return cls(FinalModel.load(Path(path)))

    @property
    def rate(self) -> int:
        """The sample rate that the model works at. Other audio is resampled."""
        return self._model.hybrid.bands.rate

    @property
    def words(self) -> tuple[str, ...]:
        return self._model.acoustic.lexicon.words[1:]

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
    ) -> Result:
        """Recognise a file, or samples at `rate`: floats within ±1, integers, or 16-bit bytes."""
        finish = self._finisher(
            Constraints.of(length, pattern, grammar, checksum), nbest, threshold
        )
        return finish(self._samples(audio, rate))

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
    ) -> "Stream":
        """For one utterance. The speaker has stopped after `pause` seconds without a word."""
        finish = self._finisher(
            Constraints.of(length, pattern, grammar, checksum), nbest, threshold
        )
        return Stream(rate, self.rate, partial(self._so_far, pause), finish)

    def align(self, audio: Audio, text: str | Sequence[str], rate: int | None = None) -> Alignment:
        """Find when each word of `text`, and each of its phones, is said."""
        model, acoustic, samples = self._model, self._model.acoustic, self._samples(audio, rate)
        check_length("the audio", len(samples) / self.rate, MAX_ALIGNED_SECONDS)
        said = acoustic.lexicon.spoken(composed(text).split() if isinstance(text, str) else text)
        if unknown := sorted({word for word in said if not acoustic.lexicon.knows(word)}):
            raise UserError(f"the model has no word {', '.join(unknown)}. Correct the text.")
        graph = compile_graph(
            transcript_grammar(acoustic.lexicon.ids_of(said)), acoustic, Weights()
        )
        (scores,) = model.hybrid.scores([samples], graph, model.decode)
        if not (
            path := search_alignment(graph, scores.total[:, graph.pdfs], 2 * model.decode.beam)
        ):
            raise UserError("the audio is too short for its text. Check that they belong together.")
        unit, _, start, end = acoustic.hmms.unit_segments(path.labels)
        phones = np.array([unit, start, end]).T[unit != SILENCE]

        def intervals(rows: np.ndarray, names: Sequence[str]) -> tuple[Interval, ...]:
            return tuple(Interval(names[n], *self._seconds(span)) for n, *span in rows.tolist())

        words, lexicon = path.words, acoustic.lexicon
        return Alignment(
            intervals(words, lexicon.words),
            intervals(phones, lexicon.phones),
            len(samples) / self.rate,
        )

    def _samples(self, audio: Audio, rate: int | None) -> np.ndarray:
        if isinstance(audio, str | os.PathLike):
            return read_audio(Path(audio), self.rate)
        samples = samples_of(audio, rate)
        return resample(samples, int(rate or 0), self.rate)

    def _compile(self, constraints: Constraints) -> Graph:
        model = self._model
        grammar = (
            constraints.restrict(model.grammar, model.acoustic.lexicon)
            if constraints
            else model.grammar
        )
        return compile_graph(grammar, model.acoustic, model.decode.weights)

    def _finisher(
        self, constraints: Constraints, count: int, threshold: float | None
    ) -> Callable[[np.ndarray], Result]:
        """Bad options are refused here, before any audio is read."""
        if not 1 <= count <= MAX_NBEST:
            raise UserError(f"nbest is {count}. Give a number from 1 to the limit of {MAX_NBEST}.")
        threshold = self.threshold if threshold is None else threshold
        if math.isnan(threshold):
            raise UserError("the threshold is not a number. Give one from 0 to 1.")
        return partial(
            self._result, self._graph(constraints) if constraints else None, count, threshold
        )

    def _result(
        self, bound: Graph | None, count: int, threshold: float, samples: np.ndarray
    ) -> Result:
        """Under constraints, a first search without them finds whether any word is said at all."""
        model, settings = self._model, self._model.decode
        if bound:
            longest = PIECE_FRAMES * model.acoustic.frontend.frame_seconds
            check_length("audio under constraints", len(samples) / self.rate, longest)
        if count > 1:
            wider = min(settings.beam, settings.lattice_beam + 10 * math.log(count))
            model = replace(model, decode=replace(settings, lattice_beam=wider))
        (decoded,) = model.recognize([samples], self._graph(Constraints()), count)
        if bound and decoded.words:
            decoded = model.recognize_within(samples, decoded, bound, count)
        of_words, confidence = model.confidences(decoded)
        totals = [each.total(score_weights(settings.weights)) for each in decoded.hypotheses]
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
                Alternative(" ".join(each.words), total - totals[0])
                for each, total in zip(decoded.hypotheses, totals, strict=True)
            ),
        )

    def _so_far(self, pause: float, samples: np.ndarray) -> Partial:
        model, graph = self._model, self._graph(Constraints())
        (scores,) = model.hybrid.scores([samples], graph, model.decode)
        lattice, _ = decode(
            graph, scores.total[:, graph.pdfs], replace(model.decode, lattice_beam=1)
        )
        found = best_strings(lattice, model.acoustic.lexicon.words, model.decode.weights, 1)
        if not (found and found[0].words):
            return Partial()
        quiet = len(samples) / self.rate - self._seconds(found[0].spans[-1].tolist())[1]
        return Partial(" ".join(found[0].words), quiet >= pause)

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
        self._chunks = [samples_of(b"", rate)]
        self._odd_byte, self._count, self._due, self._partial = b"", 0, _PARTIAL_SECONDS, Partial()

    def feed(self, chunk: np.ndarray | bytes) -> Partial:
        """Add samples, of any number, in a form that `Recognizer.recognize` takes."""
        if isinstance(chunk, bytes | bytearray):
            whole = self._odd_byte + chunk
            chunk, self._odd_byte = whole[: len(whole) // 2 * 2], whole[len(whole) // 2 * 2 :]
        samples = samples_of(chunk, self._rate)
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
        return resample(np.concatenate(self._chunks), self._rate, self._model_rate)
