"""Recognising a whole set with the final model, and the trials that judge its confidence."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.errors import word_errors
from digitasr.formats.datadir import Utterance
from digitasr.formats.trials import Columns, Group, Trials
from digitasr.parallel import shards
from digitasr.recognition.model import COMBINED, Decoded, FinalModel
from digitasr.search.graph import Graph


def by_speaker(utterances: Sequence[Utterance]) -> list[Sequence[Utterance]]:
    """A speaker of more than a shard is taken in even parts, which bounds memory."""
    own = defaultdict(list)
    for utterance in utterances:
        own[utterance.speaker].append(utterance)
    counts = {speaker: len(shards(found)) for speaker, found in own.items()}
    return [own[speaker][part::count] for speaker, count in counts.items() for part in range(count)]


def recognize_together(
    model: FinalModel, graph: Graph, count: int, utterances: Sequence[Utterance]
) -> list[tuple[Utterance, Decoded]]:
    """Utterances of one speaker, with up to `count` hypotheses each."""
    waveforms = [utterance.samples(model.hybrid.bands.rate) for utterance in utterances]
    return list(zip(utterances, model.recognize(waveforms, graph, count), strict=True))


def confidence_trials(
    model: FinalModel, name: str, speaker: str, said: Sequence[str], decoded: Decoded
) -> Trials:
    """One utterance's verdict, and its string's and words' confidence from each feature group."""
    string = {
        "speaker": np.array([speaker]),
        "right": np.array([not word_errors(said, decoded.words)]),
    }
    words = {
        "speaker": string["speaker"].repeat(len(decoded.words)),
        "right": correct_words(said, decoded.words),
    }
    verdict = {"accepted": np.array([model.accepts(decoded)])}
    trials: dict[Group, Columns] = {Group("verdicts", COMBINED, name): string | verdict}
    for group in model.calibrations:
        of_words, confidence = model.confidences(decoded, group)
        trials[Group("strings", group, name)] = string | {"score": np.array([confidence])}
        trials[Group("words", group, name)] = words | {"score": of_words}
    return trials
