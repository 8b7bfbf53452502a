"""A model with the options of one call, and how it turns a whole string's samples into a result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from digitasr.recognition.constraints import Bound
from digitasr.recognition.keypad import END, SAME_PRESS, Press, presses_in
from digitasr.recognition.model import Candidate, FinalModel
from digitasr.recognition.passes import Decoded, confidences, decoded
from digitasr.recognition.results import Alternative, Result, Word
from digitasr.recognition.written import PAUSE, Written
from digitasr.search.hypothesis import Hypothesis

_USUAL_WORD = 0.35  # Seconds.


@dataclass(frozen=True)
class Request:
    model: FinalModel
    bound: Bound | None
    nbest: int
    threshold: float
    keypad: bool = False  # Whether keys are listened for.

    def of_recording(self, samples: np.ndarray) -> Result:
        """Keys count, if there are any. With a number spoken as well, neither does."""
        presses = presses_in(samples, self.model.rate) if self.keypad else []
        if presses:
            samples = samples.copy()
            for _, start, end in presses:
                first, last = (
                    round(self.model.rate * t) for t in (start - SAME_PRESS, end + SAME_PRESS)
                )
                samples[max(first, 0) : last] = 0
        spoken = self.result(self.decoded(samples))
        if not presses or (spoken.words and all(press.key == END for press in presses)):
            return spoken
        keyed = self.keyed(presses)
        is_one_string = not spoken.accepted and END not in [press.key for press in presses[:-1]]
        return keyed if is_one_string else replace(keyed, accepted=False, reason="ambiguous")

    def keyed(self, presses: Sequence[Press]) -> Result:
        """A `#` after other keys only ends them."""
        presses = [press for press in presses if press.key != END] or presses[:1]
        names, keys = self.key_words(presses), "".join(press.key for press in presses)
        hypothesis = Hypothesis(names, np.empty((0, 2)), np.empty(0), {})
        fits = not self.bound or self.bound.admits(Candidate(hypothesis, names))
        times = ((round(press.start, 3), round(press.end, 3)) for press in presses)
        best = Alternative(" ".join(names), 0.0, "".join(filter(str.isdecimal, keys)), keys)
        return Result(
            best.text,
            float(fits),
            fits,
            tuple(Word(name, *own, 1.0) for name, own in zip(names, times, strict=True)),
            (best,),
            best.digits,
            keys,
            (keys,),
            None if fits else "constraint",
            keyed=True,
        )

    def key_words(self, presses: Sequence[Press]) -> tuple[str, ...]:
        """Each key as the model's word for that digit, if it has one."""
        lexicon = self.model.acoustic.lexicon
        names = {str(value): lexicon.words[word] for word, value in sorted(lexicon.digits.items())}
        return tuple(names.get(press.key, press.key) for press in presses)

    def decoded(self, samples: np.ndarray, level: float = 0.0) -> Decoded:
        """`level` is the caller's, if an earlier string has shown it."""
        (prepared,) = self.model.prepare([samples], level)
        return decoded(self.model, prepared, self.nbest, self.bound)

    def result(self, found: Decoded) -> Result:
        model, (of_words, confidence) = self.model, confidences(self.model, found)
        strings = [self._string(each) for each in found.candidates]
        costs = [model.cost(each.hypothesis) for each in found.candidates]
        nbest = tuple(
            Alternative(
                " ".join(each.said[place] for place in places),
                costs[0] - cost,
                *((written.digits, written.number) if written else ()),
            )
            for each, (places, written), cost in zip(found.candidates, strings, costs, strict=True)
        )
        if not (strings and strings[0][0]):
            return Result(nbest=nbest, reason=self._why_no_words(found))
        (places, written), best = strings[0], nbest[0]
        said = list(self._timed(found, of_words, confidence))
        is_accepted = confidence >= self.threshold
        return Result(
            best.text,
            confidence,
            is_accepted,
            tuple(said[place] for place in places),
            nbest,
            best.digits,
            best.number,
            written.groups if written else (),
            None if is_accepted else self._why_rejected(found, written),
        )

    def _string(self, candidate: Candidate) -> tuple[Sequence[int], Written | None]:
        """The places of the words that count among all that were said, and their number."""
        model, said = self.model, candidate.said
        readings = model.readings(candidate)
        if written := self.bound.written(candidate) if self.bound else next(readings, None):
            return written.places, written
        if model.transcriber:
            return model.writer.number_words(said), None
        return [place for place, word in enumerate(said) if word != PAUSE], None

    def _timed(self, found: Decoded, of_words: np.ndarray, confidence: float) -> Iterator[Word]:
        """All that was said. Only the hypothesis's words are aligned, so the others share the
        time between those, and have the string's confidence."""
        hypothesis, said = found.candidates[0]
        spans = [self.model.seconds(span) for span in hypothesis.spans.tolist()]
        done, last = 0, len(hypothesis.labels) * self.model.frame_seconds
        for is_aligned, run in groupby(said, set(hypothesis.words).__contains__):
            words = list(run)
            if is_aligned:
                for number, word in enumerate(words, done):
                    yield Word(word, *spans[number], float(of_words[number]))
                done += len(words)
                continue
            usual = _USUAL_WORD * len(words)
            start = spans[done - 1][1] if done else max(spans[0][0] - usual, 0)
            end = spans[done][0] if done < len(spans) else min(start + usual, last)
            edges = np.linspace(start, end, len(words) + 1).round(3).tolist()
            yield from (Word(w, edges[n], edges[n + 1], confidence) for n, w in enumerate(words))

    def _why_no_words(self, found: Decoded) -> str:
        if found.free and not found.candidates:
            return "constraint"
        return "other_speech" if found.has_other_speech or found.free else "no_speech"

    def _why_rejected(self, found: Decoded, written: Written | None) -> str:
        if self.model.numbers and not written:
            return "ambiguous"
        if found.words != found.free:
            return "constraint"
        if fault := found.line and found.line.fault:
            return fault
        is_amid = found.has_other_speech and not self.model.transcriber
        return "other_speech" if is_amid else "low_confidence"
