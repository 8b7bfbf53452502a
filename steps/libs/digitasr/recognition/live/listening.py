"""A stream without end, cut into strings. Each is decoded once more, whole, when it ends."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from digitasr.formats.resampling import resample
from digitasr.formats.samples import on_16_bit_scale
from digitasr.recognition.constraints import Progress
from digitasr.recognition.keypad import END, SAME_PRESS, Press
from digitasr.recognition.live.audio_buffer import AudioBuffer, Chunk
from digitasr.recognition.live.keys import KeyListener
from digitasr.recognition.live.online_decoder import OnlineDecoder
from digitasr.recognition.live.scoring import BlockScorer
from digitasr.recognition.live.timing import Timing
from digitasr.recognition.passes import Decoded
from digitasr.recognition.request import Request
from digitasr.recognition.results import Partial, Result

# In seconds.
_MARGIN = 1.0  # Of audio on either side of a string: room for a faint word that was missed live.
_LATEST_WORD = 3  # No path that puts a string's first word longer ago is waited for.
_LONGEST, _LAST_PART = 25, 8  # A string this long is cut, at the widest gap in its last part.
_QUIET_PART = 0.16  # Of that gap. The closure of a stop is shorter.
_ECHO_PAUSE = 2.5  # What ends a string so faint that it may be an echo, before the caller speaks.
_LEVEL_KEPT = 10  # For so long after a string, a far fainter voice is not the caller's.
_SHORTEST_WORD = 0.1

_MOST_KEYS = 100  # Of one string.
_FAINT = 45  # In dB, as levels.py counts them.


class Listener:
    """Made by `Recognizer.listener`. Use it from one thread at a time."""

    def __init__(self, request: Request, buffer: AudioBuffer, timing: Timing):
        self._request, self._timing, self._pause = request, timing, timing.pause
        self._buffer, self._scorer = buffer, BlockScorer(request.model, buffer)
        self._keys, self._presses = KeyListener(buffer), list[Press]()
        self._may_be_ended = False  # Whether keys have just ended by themselves, with no #.
        self._level, self._level_until = 0.0, 0  # The caller's, and the frame at which it lapses.
        self._waiting_since = 0  # The frame of the last result.
        self._begin(0)

    @property
    def partial(self) -> Partial:
        """The words of the string in hand."""
        return Partial(" ".join(self._request.key_words(self._presses) or self._decoder.words))

    @property
    def seconds(self) -> float:
        """Of all the audio so far."""
        return self._buffer.end / self._buffer.rate

    def feed(self, chunk: Chunk) -> list[Result]:
        """Add samples, of any number. Returns the strings that end in them."""
        return list(self.results()) if self.add(chunk) else []

    def add(self, chunk: Chunk) -> bool:
        """The quick half of `feed`. Returns whether `results` has any work to do."""
        self._buffer.append(chunk)
        return self._scorer.is_ready

    def results(self, on_block: Callable[[], object] = lambda: None) -> Iterator[Result]:
        while self._scorer.is_ready:
            yield from self._next_block()
            on_block()

    def finish(self) -> list[Result]:
        """End the audio. Returns the strings that were still in hand."""
        found = list[Result]()
        while self._scorer.has_more:
            found += self._next_block()
        found += self._keys_ended()
        if self._decoder.span:
            found += self._ended(*self._decoded(self._end()), self._decoder.frame)
        return found

    def _begin(self, frame: int) -> None:
        """A new string, whose audio begins no earlier than this frame."""
        self._decoder = OnlineDecoder(self._request, self._pause, self._scorer.frame)
        self._earliest = frame
        self._doubted: tuple[str, ...] = ()  # Words that seemed complete, and were not.
        self._least_silence = 0.0

    def _next_block(self) -> Iterator[Result]:
        if self._request.keypad:
            before = self._keys.until
            yield from self._hear_keys()
            if self._keys.until > before:  # Its next window may not have come yet.
                return
        self._decoder.advance(*self._scorer.next_block())
        yield from self._after_speech()
        waited = (self._decoder.frame - self._waiting_since) * self._request.model.frame_seconds
        soonest = min(self._silence_to_go(), self._timing.until_timeout(waited))
        self._scorer.expect_end_in(0 if self._presses else soonest)
        if (
            self._timing.timeout is not None
            and waited >= self._timing.timeout
            and not (self._decoder.span or self._presses)
        ):
            self._waiting_since = self._decoder.frame
            yield Result(reason="no_input")

    def _hear_keys(self) -> Iterator[Result]:
        """Keys are heard ahead of the search, which passes over their tones."""
        request, before = self._request, self._keys.until
        for press in self._keys.advance(self._scorer.last_needed):
            frame, span, spoken = self._frames(press.start - SAME_PRESS), self._decoder.span, []
            if span and span[0] < frame - self._frames(_SHORTEST_WORD):
                spoken = list(self._ended(*self._decoded(frame), frame))
                yield from spoken
            is_late = self._may_be_ended and press.start - before < self._timing.after_keys
            if not (press.key == END and not self._presses and (spoken or is_late)):
                self._presses.append(press)
            progress = request.bound and request.bound.progress(request.key_words(self._presses))
            self._may_be_ended = press.key != END and progress is Progress.COMPLETE
            if press.key == END or self._may_be_ended or len(self._presses) >= _MOST_KEYS:
                yield from self._keys_ended()
        if self._keys.until > before:
            self._scorer.skip_to(frame := self._frames(self._keys.until + SAME_PRESS))
            self._begin(frame)
        elif self._scorer.frame >= self._frames(before + self._timing.after_keys):
            yield from self._keys_ended()

    def _keys_ended(self) -> Iterator[Result]:
        if presses := self._presses:
            self._presses, self._waiting_since = [], self._scorer.frame
            yield self._request.keyed(presses)

    def _after_speech(self) -> Iterator[Result]:
        decoder = self._decoder
        start = decoder.span[0] if decoder.span else decoder.frame
        oldest = min(start, decoder.frame - self._frames(_LATEST_WORD)) - self._frames(_MARGIN)
        self._buffer.forget(min(self._scorer.sample(oldest), self._scorer.first_needed))

        if decoder.frame - start >= self._frames(_LONGEST):
            self._scorer.frame = cut = self._widest_gap()
            yield from self._ended(*self._decoded(cut), cut)
        elif not decoder.spans and decoder.span and decoder.silence >= self._pause:
            # Speech with no word in it. Heard whole, it may have one after all.
            yield from self._ended(*self._decoded(self._end()), min(self._end(), decoder.frame))
        elif self._silence_to_go() <= 0 or self._is_worth_hearing_whole():
            found, start_time = self._decoded(self._end())
            is_early = decoder.silence < self._pause or not decoder.has_ended
            if is_early and not self._is_complete(found):
                self._doubted = decoder.words
            elif self._may_be_an_echo(found) and decoder.silence < _ECHO_PAUSE:
                self._least_silence = _ECHO_PAUSE
            else:
                yield from self._ended(found, start_time, min(self._end(), decoder.frame))

    def _silence_to_go(self) -> float:
        decoder = self._decoder
        least = max(self._least_silence, self._pause if decoder.words == self._doubted else 0)
        return max(decoder.silence_to_go, least - decoder.silence)

    def _is_worth_hearing_whole(self) -> bool:
        decoder = self._decoder
        is_new = decoder.words != self._doubted and not self._least_silence
        return is_new and decoder.may_have_missed_a_word

    def _is_complete(self, found: Decoded) -> bool:
        """Whether no word had to be forced in or left out, and no more can follow."""
        bound = self._request.bound
        is_free = bool(found.words) and len(found.free) == len(found.words)
        return is_free and bool(bound and bound.progress(found.words) is Progress.COMPLETE)

    def _may_be_an_echo(self, found: Decoded) -> bool:
        return bool(found.line and found.line.word_levels.max() < _FAINT)

    def _widest_gap(self) -> int:
        """The middle of its quietest part, as the gap may hold a word that was missed live."""
        now, spans = self._decoder.frame, self._decoder.spans
        earliest = now - self._frames(_LAST_PART)
        gaps = zip(
            [earliest, *(end for _, end in spans)],
            [*(start for start, _ in spans), now],
            strict=True,
        )
        late = ((max(start, earliest), end) for start, end in gaps if end > earliest)
        start, end = max(late, key=lambda gap: gap[1] - gap[0])
        if end - start <= (width := self._frames(_QUIET_PART)):
            return (start + end) // 2
        samples = self._buffer.read(self._scorer.sample(start), self._scorer.sample(end))
        powers = [each.var() for each in np.array_split(samples.astype(float), end - start)]
        return start + int(np.convolve(powers, np.ones(width), "valid").argmin()) + width // 2

    def _end(self) -> int:
        """The frame at which the string's audio ends. What is heard past the search's counts."""
        decoder = self._decoder
        last = decoder.span[1] if decoder.span else decoder.frame
        return min(last + self._frames(_MARGIN), self._scorer.heard)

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
        self._begin(frame)
        if result.words:
            self._waiting_since = self._scorer.frame
            yield from self._keys_ended()
            yield later(result, lambda _: start)

    def _frames(self, seconds: float) -> int:
        return round(seconds / self._request.model.frame_seconds)


def results_of(
    listener: Listener, chunks: Iterable[Chunk], on_partial: Callable[[Partial], object] | None
) -> Iterator[Result]:
    """They end with the chunks, or at a timeout. If the chunks break off with an error, what was
    heard comes first, and then the error."""
    source, shown = iter(chunks), Partial()

    def show() -> None:
        nonlocal shown
        if on_partial and listener.partial != shown:
            on_partial(shown := listener.partial)

    def shown_first(results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            show()
            yield result

    while True:
        try:
            chunk = next(source)
        except StopIteration:
            break
        except Exception:
            yield from shown_first(listener.finish())
            raise
        listener.add(chunk)
        for result in shown_first(listener.results(show)):
            yield result
            if result.reason == "no_input":
                return
    yield from shown_first(listener.finish())


def later(result: Result, delay: Callable[[float], float]) -> Result:
    """The result with each word moved by the seconds that `delay` gives for its start."""
    words = (
        replace(w, start=round(w.start + delay(w.start), 3), end=round(w.end + delay(w.start), 3))
        for w in result.words
    )
    return replace(result, words=tuple(words))
