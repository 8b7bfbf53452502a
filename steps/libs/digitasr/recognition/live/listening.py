"""A stream without end, cut into strings. Each is decoded once more, whole, when it ends."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from digitasr.formats.resampling import resample
from digitasr.formats.samples import on_16_bit_scale
from digitasr.recognition.constraints import Progress
from digitasr.recognition.live.audio_buffer import AudioBuffer, Chunk
from digitasr.recognition.live.online_decoder import OnlineDecoder
from digitasr.recognition.live.scoring import BlockScorer
from digitasr.recognition.request import Request
from digitasr.recognition.results import Partial, Result

# In seconds.
_MARGIN = 1.0  # Of audio on either side of a string: room for a faint word that was missed live.
_LATEST_WORD = 3  # No path that puts a string's first word longer ago is waited for.
_LONGEST, _LAST_PART = 25, 8  # A string this long is cut, at the widest gap in its last part.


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
        self._shown: tuple[str, ...] = ()

    def _next_block(self) -> Iterator[Result]:
        decoder = self._decoder
        decoder.advance(self._scorer.next_block())
        self._show(decoder.words)
        start = decoder.spans[0][0] if decoder.spans else decoder.frame
        oldest = min(start, decoder.frame - self._frames(_LATEST_WORD)) - self._frames(_MARGIN)
        self._buffer.forget(min(self._scorer.sample(oldest), self._scorer.first_needed))

        if decoder.frame - start >= self._frames(_LONGEST):
            self._scorer.frame = cut = self._widest_gap()
            yield from self._ended(self._decoded(cut)[0], cut)
        elif decoder.has_ended:
            is_early = decoder.progress is Progress.COMPLETE and decoder.silence < self._pause
            if is_early and decoder.words == self._doubted:
                return
            result, is_forced = self._decoded(self._end())
            if is_early and is_forced:  # DecoderInput whole, it is not complete after all.
                self._doubted = decoder.words
            else:
                yield from self._ended(result, min(self._end(), decoder.frame))

    def _at_the_end(self) -> Iterator[Result]:
        while self._scorer.has_more:
            yield from self._next_block()
        if self._decoder.spans:
            yield from self._ended(self._decoded(self._end())[0], self._decoder.frame)

    def _widest_gap(self) -> int:
        """The frame in its middle."""
        now, (starts, ends) = self._decoder.frame, zip(*self._decoder.spans, strict=True)
        gaps = zip(ends, [*starts[1:], now], strict=True)
        late = (gap for gap in gaps if gap[1] > now - self._frames(_LAST_PART))
        return sum(max(late, key=lambda gap: gap[1] - gap[0])) // 2

    def _end(self) -> int:
        """The frame at which the string's audio ends. What is heard past the search's counts."""
        decoder, window = self._decoder, self._request.model.scorer.live_window
        return min(decoder.spans[-1][1] + self._frames(_MARGIN), decoder.frame + window.right)

    def _decoded(self, end: int) -> tuple[Result, bool]:
        buffer, sample = self._buffer, self._scorer.sample
        first = max(self._decoder.spans[0][0] - self._frames(_MARGIN), self._earliest)
        start = max(sample(first), buffer.start)
        samples = on_16_bit_scale(buffer.read(start, sample(end)))
        result, is_forced = self._request.result(
            resample(samples, buffer.rate, self._request.model.rate)
        )
        return later(result, lambda _: start / buffer.rate), is_forced

    def _ended(self, result: Result, frame: int) -> Iterator[Result]:
        self._show(())
        self._begin(frame)
        if result.words:
            yield result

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
