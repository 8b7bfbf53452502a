"""Following one string as it is said: its words so far, and whether the speaker has stopped."""

import math

import numpy as np

from digitasr.recognition.constraints import Progress
from digitasr.recognition.request import Request
from digitasr.search.graph import Graph
from digitasr.search.incremental import IncrementalSearch

_PAUSE_WHEN_COMPLETE, _PAUSE_WHEN_ONE_SHORT = 0.15, 0.3  # Seconds.
_LONGER_WHEN_INCOMPLETE = 2  # Times the usual pause.
_WINDOW, _LEAST_SPEECH = 12, 8  # Of so many frames, so many are speech if someone is speaking.
_MOST_ACTIVE = 1000  # Tokens.


class OnlineDecoder:
    """A free search finds the words and the silences. Under constraints, a second one gives the
    words wherever the first one's break them."""

    def __init__(self, request: Request, pause: float, first_frame: int = 0):
        self._model, self._bound, self._pause = request.model, request.bound, pause
        graphs = [self._model.graph]
        if self._bound and self._bound.is_searchable:
            graphs.append(self._bound.graph)
        self._searches = [(each, self._search(each, first_frame)) for each in graphs]
        self.frame = first_frame  # The next to come.
        self.spans = list[tuple[int, int]]()  # Of the free search's words.
        self.words: tuple[str, ...] = ()
        self.progress = Progress.UNFINISHED
        self.speech: tuple[int, int] | None = None  # From its first frame to its end, words or not.
        self._recent = np.zeros(_WINDOW - 1, bool)

    def advance(self, scores: np.ndarray, is_speech: np.ndarray) -> None:
        """Go through some frames, whose scores are (frames, pdfs)."""
        recent = np.r_[self._recent, is_speech]
        is_speaking = is_speech & (np.convolve(recent, np.ones(_WINDOW), "valid") >= _LEAST_SPEECH)
        self._recent = recent[1 - _WINDOW :]
        if len(frames := self.frame + np.flatnonzero(is_speaking)):
            first = self.speech[0] if self.speech else int(frames[0]) - _WINDOW
            self.speech = first, int(frames[-1]) + 1
        for graph, search in self._searches:
            search.advance(scores[:, graph.pdfs])
        self.frame += len(scores)
        free = self._searches[0][1].best_words()
        self.spans = [(start, end) for _, start, end in free]
        words = self._names(free)
        if not self._bound:
            self.words, self.progress = words, Progress.MAY_END
        elif words != self.words:
            if self._bound.progress(words) is None:
                words = self._names(self._searches[-1][1].best_words())
            if (progress := self._bound.progress(words)) is not None:
                self.words, self.progress = words, progress

    @property
    def span(self) -> tuple[int, int] | None:
        """The frames of all that was said, if anything was."""
        spans = [*self.spans, *filter(None, [self.speech])]
        return (min(start for start, _ in spans), max(end for _, end in spans)) if spans else None

    @property
    def silence(self) -> float:
        """The seconds since anything was said. A word that the search missed is still speech."""
        span = self.span
        return (self.frame - span[1]) * self._model.frame_seconds if span else 0.0

    @property
    def silence_to_go(self) -> float:
        """The seconds of it that are still needed for the string to end."""
        pauses = {
            Progress.COMPLETE: min(self._pause, _PAUSE_WHEN_COMPLETE),
            Progress.MAY_END: self._pause,
            Progress.UNFINISHED: self._pause * _LONGER_WHEN_INCOMPLETE,
        }
        return pauses[self.progress] - self.silence if self.spans else math.inf

    @property
    def has_ended(self) -> bool:
        return self.silence_to_go <= 0

    @property
    def may_have_missed_a_word(self) -> bool:
        """Whether the speaker has stopped just one word short of a complete string."""
        if not (self._bound and self.words and self.silence >= _PAUSE_WHEN_ONE_SHORT):
            return False
        return self._bound.progress((*self.words, self.words[-1])) is Progress.COMPLETE

    def _search(self, graph: Graph, first_frame: int) -> IncrementalSearch:
        settings = self._model.decode
        most = min(settings.max_active, _MOST_ACTIVE)
        return IncrementalSearch(graph, settings.beam, most, first_frame)

    def _names(self, words: list[tuple[int, int, int]]) -> tuple[str, ...]:
        return tuple(self._model.acoustic.lexicon.words[word] for word, _, _ in words)
