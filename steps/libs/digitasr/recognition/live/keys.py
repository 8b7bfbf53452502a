"""The keys of one string, as they are pressed on a stream."""

from digitasr.formats.samples import on_16_bit_scale
from digitasr.recognition.keypad import Press, joined, presses_in
from digitasr.recognition.live.audio_buffer import AudioBuffer

_OVERLAP = 0.08  # Seconds that are heard again, so that a tone on the edge is once heard whole.


class KeyListener:
    def __init__(self, buffer: AudioBuffer):
        self._buffer, self._heard = buffer, 0
        self._last = list[Press]()
        self.until = 0.0  # When the last tone ended.

    def advance(self, end: int) -> list[Press]:
        """The presses that have begun since the last call, up to that sample."""
        buffer, new = self._buffer, list[Press]()
        start = max(self._heard - round(_OVERLAP * buffer.rate), buffer.start)
        self._heard, offset = end, start / buffer.rate
        for key, first, last in presses_in(on_16_bit_scale(buffer.read(start, end)), buffer.rate):
            press = Press(key, offset + first, offset + last)
            if press.end <= self.until:
                continue
            both = joined(self._last, press)
            new += both[len(self._last) :]
            self._last, self.until = both[-1:], press.end
        return new
