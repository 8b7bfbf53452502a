"""Recognising a whole set with the final model, and the trials that judge its confidence."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.errors import Transcripts, word_errors
from digitasr.formats.datadir import Utterance
from digitasr.formats.trials import Columns, Group, Trials
from digitasr.parallel import shards
from digitasr.recognition.model import COMBINED, DecoderInput, FinalModel
from digitasr.recognition.passes import Decoded, confidences, decoded, is_accepted
from digitasr.search.decoder import PIECE_FRAMES
from digitasr.search.nbest import arc_costs, best_paths
from digitasr.search.transcripts import is_search_error


def by_speaker(utterances: Sequence[Utterance]) -> list[Sequence[Utterance]]:
    """A speaker of more than a shard is taken in even parts, which bounds memory."""
    own = defaultdict(list)
    for utterance in utterances:
        own[utterance.speaker].append(utterance)
    counts = {speaker: len(shards(found)) for speaker, found in own.items()}
    return [own[speaker][part::count] for speaker, count in counts.items() for part in range(count)]


def recognize_together(
    model: FinalModel, count: int, truth: Transcripts, utterances: Sequence[Utterance]
) -> list[tuple[Utterance, Decoded, bool]]:
    """Utterances of one speaker, each with `count` hypotheses at most, and if the search erred."""
    found, every = [], model.prepare([utterance.samples(model.rate) for utterance in utterances])
    for utterance, prepared in zip(utterances, every, strict=True):
        own = decoded(model, prepared, count)
        found.append((utterance, own, _is_lost(model, prepared, own, truth.get(utterance.id))))
    return found


def _is_lost(
    model: FinalModel, prepared: DecoderInput, decoded: Decoded, said: Sequence[str] | None
) -> bool:
    is_searched_whole = decoded.candidates and len(prepared.scores.total) <= PIECE_FRAMES
    if not (said and is_searched_whole and word_errors(said, decoded.words)):
        return False
    lattice, weights = decoded.lattice, model.decode.weights
    cost = float(arc_costs(lattice, weights)[best_paths(lattice, weights, 1)[0]].sum())
    words = model.acoustic.lexicon.ids_of(said)
    return is_search_error(model.acoustic, model.grammar, words, prepared.scores_for, weights, cost)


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
    verdict = {"accepted": np.array([is_accepted(model, decoded)])}
    trials: dict[Group, Columns] = {Group("verdicts", COMBINED, name): string | verdict}
    for group in model.calibrations:
        of_words, confidence = confidences(model, decoded, group)
        trials[Group("strings", group, name)] = string | {"score": np.array([confidence])}
        trials[Group("words", group, name)] = words | {"score": of_words}
    return trials
