"""One utterance as it arrives."""

import numpy as np

from digitasr.formats.audio import check_length, longest_at
from digitasr.formats.resampling import resample
from digitasr.formats.samples import on_16_bit_scale
from digitasr.recognition.constraints import Progress
from digitasr.recognition.keypad import END, Press
from digitasr.recognition.live.audio_buffer import AudioBuffer, Chunk
from digitasr.recognition.live.keys import KeyListener
from digitasr.recognition.live.listening import later
from digitasr.recognition.live.online_decoder import OnlineDecoder
from digitasr.recognition.live.scoring import BlockScorer
from digitasr.recognition.live.timing import Timing
from digitasr.recognition.request import Request
from digitasr.recognition.results import Partial, Result

# In seconds. Of a longer stretch with no word, only the two edges are kept.
_LONGEST_IDLE, _EDGE = 30, 3


class Stream:
    """Made by `Recognizer.stream`. Use it from one thread."""

    def __init__(self, request: Request, buffer: AudioBuffer, timing: Timing):
        self._request, self._buffer, self._timing = request, buffer, timing
        self._scorer = BlockScorer(request.model, buffer)
        self._decoder = OnlineDecoder(request, timing.pause)
        self._keys, self._presses = KeyListener(buffer), list[Press]()
        # What is kept from before the buffer, on the 16-bit scale.
        self._earlier = list[np.ndarray]()
        self._gaps = list[float]()  # The seconds that were dropped after each of those.
        self._partial = Partial()

    def feed(self, chunk: Chunk) -> Partial:
        """Add samples, of any number, in a form that `Recognizer.recognize` takes."""
        self._buffer.append(chunk)
        while self._scorer.is_ready:
            if self._request.keypad:
                self._presses += self._keys.advance(self._scorer.last_needed)
            self._decoder.advance(*self._scorer.next_block())
            soonest = min(self._decoder.silence_to_go, self._timing.until_timeout(self._now))
            self._scorer.expect_end_in(0 if self._presses else soonest)
            self._partial = self._so_far()
            self._drop_idle_audio()
        return self._partial

    def finish(self) -> Result:
        """What `Recognizer.recognize` gives for all the audio so far."""
        buffer = self._buffer
        pieces = [*self._earlier, on_16_bit_scale(buffer.read(buffer.start, buffer.end))]
        samples = resample(np.concatenate(pieces), buffer.rate, self._request.model.rate)
        cuts = np.cumsum([len(each) for each in self._earlier]) / buffer.rate
        result = self._request.of_recording(samples)
        if result.reason == "no_speech" and self._has_timed_out:
            return Result(reason="no_input")
        return later(result, lambda start: sum(self._gaps[: cuts.searchsorted(start, "right")]))

    def _so_far(self) -> Partial:
        request, decoder = self._request, self._decoder
        is_ended = any(press.key == END for press in self._presses)
        if not (keys := request.key_words([each for each in self._presses if each.key != END])):
            return Partial(
                " ".join(decoder.words), is_ended or decoder.has_ended or self._has_timed_out
            )
        is_complete = bool(request.bound and request.bound.progress(keys) is Progress.COMPLETE)
        has_paused = self._now - self._keys.until >= self._timing.after_keys
        return Partial(" ".join(keys), is_ended or is_complete or has_paused)

    @property
    def _now(self) -> float:
        return self._decoder.frame * self._request.model.frame_seconds

    @property
    def _has_timed_out(self) -> bool:
        timeout, decoder = self._timing.timeout, self._decoder
        is_speaking = decoder.span and decoder.silence < self._timing.pause
        is_idle = not (decoder.spans or is_speaking or self._presses)
        return timeout is not None and self._now >= timeout and is_idle

    def _drop_idle_audio(self) -> None:
        buffer, spans, sample = self._buffer, self._decoder.spans, self._scorer.sample
        now, last_word = sample(self._decoder.frame), sample(spans[-1][1]) if spans else 0
        last_word = max(last_word, round(self._keys.until * buffer.rate))
        kept = sum(map(len, self._earlier)) + now - buffer.start
        check_length("the stream's speech", kept / buffer.rate, longest_at(buffer.rate))
        is_dropping = bool(self._gaps) and last_word <= buffer.start
        idle = (now - max(last_word, buffer.start)) / buffer.rate
        if idle < (2 * _EDGE if is_dropping else _LONGEST_IDLE):
            return
        start, end = buffer.start, now - _EDGE * buffer.rate
        if not is_dropping:
            start = max(last_word, start) + _EDGE * buffer.rate
            self._earlier.append(on_16_bit_scale(buffer.read(buffer.start, start)))
            self._gaps.append(0.0)
        self._gaps[-1] += (end - start) / buffer.rate
        buffer.forget(end)
