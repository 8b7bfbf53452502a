"""A stream without end, cut into strings. Each is decoded once more, whole, when it ends."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from digitasr.formats.resampling import resample
from digitasr.formats.samples import on_16_bit_scale
from digitasr.recognition.constraints import Progress
from digitasr.recognition.live.audio_buffer import AudioBuffer, Chunk
from digitasr.recognition.live.online_decoder import OnlineDecoder
from digitasr.recognition.live.scoring import BlockScorer
from digitasr.recognition.passes import Decoded
from digitasr.recognition.request import Request
from digitasr.recognition.results import Partial, Result

# In seconds.
_MARGIN = 1.0  # Of audio on either side of a string: room for a faint word that was missed live.
_LATEST_WORD = 3  # No path that puts a string's first word longer ago is waited for.
_LONGEST, _LAST_PART = 25, 8  # A string this long is cut, at the widest gap in its last part.
_ECHO_PAUSE = 2.5  # What ends a string so faint that it may be an echo, before the caller speaks.
_LEVEL_KEPT = 10  # For so long after a string, a far fainter voice is not the caller's.

_FAINT = 45  # In dB, as levels.py counts them.


class Listener:
    def __init__(
        self,
        request: Request,
        buffer: AudioBuffer,
        pause: float,
        on_partial: Callable[[Partial], object] | None,
    ):
        self._request, self._pause, self._on_partial = request, pause, on_partial
        self._buffer = buffer
        self._scorer = BlockScorer(request.model, self._buffer)
        self._level, self._level_until = 0.0, 0  # The caller's, and the frame at which it lapses.
        self._begin(0)

    def results(self, chunks: Iterable[Chunk]) -> Iterator[Result]:
        """If the chunks break off with an error, what was heard comes first, and then the error."""
        source = iter(chunks)
        while True:
            try:
                chunk = next(source)
            except StopIteration:
                break
            except Exception:
                yield from self._at_the_end()
                raise
            self._buffer.append(chunk)
            while self._scorer.is_ready:
                yield from self._next_block()
        yield from self._at_the_end()

    def _begin(self, frame: int) -> None:
        """A new string, whose audio begins no earlier than this frame."""
        self._decoder = OnlineDecoder(self._request, self._pause, self._scorer.frame)
        self._earliest = frame
        self._doubted: tuple[str, ...] = ()  # Words that seemed complete, and were not.
        self._least_silence = 0.0
        self._shown: tuple[str, ...] = ()

    def _next_block(self) -> Iterator[Result]:
        decoder = self._decoder
        decoder.advance(*self._scorer.next_block())
        self._show(decoder.words)
        start = decoder.span[0] if decoder.span else decoder.frame
        oldest = min(start, decoder.frame - self._frames(_LATEST_WORD)) - self._frames(_MARGIN)
        self._buffer.forget(min(self._scorer.sample(oldest), self._scorer.first_needed))

        if decoder.frame - start >= self._frames(_LONGEST):
            self._scorer.frame = cut = self._widest_gap()
            yield from self._ended(*self._decoded(cut), cut)
        elif not decoder.spans and decoder.span and decoder.silence >= self._pause:
            # Speech with no word in it. Heard whole, it may have one after all.
            yield from self._ended(*self._decoded(self._end()), min(self._end(), decoder.frame))
        elif decoder.has_ended and decoder.silence >= self._least_silence:
            is_early = decoder.progress is Progress.COMPLETE and decoder.silence < self._pause
            if is_early and decoder.words == self._doubted:
                return
            found, start_time = self._decoded(self._end())
            if is_early and len(found.free) != len(found.words):  # Whole, it is not complete.
                self._doubted = decoder.words
            elif self._may_be_an_echo(found) and decoder.silence < _ECHO_PAUSE:
                self._least_silence = _ECHO_PAUSE
            else:
                yield from self._ended(found, start_time, min(self._end(), decoder.frame))

    def _at_the_end(self) -> Iterator[Result]:
        while self._scorer.has_more:
            yield from self._next_block()
        if self._decoder.span:
            yield from self._ended(*self._decoded(self._end()), self._decoder.frame)

    def _may_be_an_echo(self, found: Decoded) -> bool:
        return bool(found.line and found.line.word_levels.max() < _FAINT)

    def _widest_gap(self) -> int:
        """The frame in its middle."""
        now, spans = self._decoder.frame, self._decoder.spans
        earliest = now - self._frames(_LAST_PART)
        gaps = zip(
            [earliest, *(end for _, end in spans)],
            [*(start for start, _ in spans), now],
            strict=True,
        )
        late = ((max(start, earliest), end) for start, end in gaps if end > earliest)
        return sum(max(late, key=lambda gap: gap[1] - gap[0])) // 2

    def _end(self) -> int:
        """The frame at which the string's audio ends. What is heard past the search's counts."""
        decoder, window = self._decoder, self._request.model.scorer.live_window
        last = decoder.span[1] if decoder.span else decoder.frame
        return min(last + self._frames(_MARGIN), decoder.frame + window.right)

    def _decoded(self, end: int) -> tuple[Decoded, float]:
        """The string as `recognize` finds it, and the time at which its audio starts."""
        buffer, sample, span = self._buffer, self._scorer.sample, self._decoder.span
        first = max(span[0] - self._frames(_MARGIN) if span else 0, self._earliest)
        start = max(sample(first), buffer.start)
        samples = on_16_bit_scale(buffer.read(start, sample(end)))
        samples = resample(samples, buffer.rate, self._request.model.rate)
        level = self._level if first < self._level_until else 0.0
        return self._request.decoded(samples, level), start / buffer.rate

    def _ended(self, found: Decoded, start: float, frame: int) -> Iterator[Result]:
        result = self._request.result(found)
        if result.accepted and found.line:
            self._level = float(np.median(found.line.word_levels))
            self._level_until = frame + self._frames(_LEVEL_KEPT)
        self._show(())
        self._begin(frame)
        if result.words:
            yield later(result, lambda _: start)

    def _show(self, words: tuple[str, ...]) -> None:
        if self._on_partial and words != self._shown:
            self._shown = words
            self._on_partial(Partial(" ".join(words)))

    def _frames(self, seconds: float) -> int:
        return round(seconds / self._request.model.frame_seconds)


def later(result: Result, delay: Callable[[float], float]) -> Result:
    """The result with each word moved by the seconds that `delay` gives for its start."""
    words = (
        replace(w, start=round(w.start + delay(w.start), 3), end=round(w.end + delay(w.start), 3))
        for w in result.words
    )
    return replace(result, words=tuple(words))
