"""Stage 15's rehearsal: a stand-in for the final model hears training speakers that are new to
it, and from its errors come the search's weights, the confidence and the threshold."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.tuning import Grid
from digitasr.formats.datadir import Utterance
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.recipe.experiment import Experiment
from digitasr.recognition.cues import CUES
from digitasr.recognition.model import COMBINED, FinalModel
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import winners
from digitasr.training.corpus import Aligned
from digitasr.training.distortions import Distorter, seeded_by
from digitasr.training.held_out import CALIBRATION_PART
from digitasr.verification.calibration import Calibration, Outcome

log = logging.getLogger(__name__)

_LONGEST_EXCERPT = 2  # Words.
_EXCERPT_MARGIN = 5  # Frames.


class _Rehearsal(NamedTuple):
    """A waveform that the stand-in has not heard, and what is said in it."""

    kind: str
    samples: np.ndarray
    words: tuple[str, ...]


def rehearsed(
    experiment: Experiment, stand_in: FinalModel, unheard: Sequence[Aligned]
) -> FinalModel:
    rehearsals = _rehearsals(experiment, stand_in.acoustic, unheard)
    settings = _tuned(experiment, stand_in, [r for r in rehearsals if r.kind in ("clean", "noisy")])
    return _calibrated(experiment, replace(stand_in, decode=settings), rehearsals)


def _rehearsals(
    experiment: Experiment, acoustic: AcousticModel, unheard: Sequence[Aligned]
) -> list[_Rehearsal]:
    entry, options = experiment.config.final.calibration, acoustic.frontend.options
    distorter = Distorter.of(experiment.data["train"].utterances, options.rate)

    def versions(aligned: Aligned) -> list[_Rehearsal]:
        utterance, spans = aligned.example.utterance, aligned.path.words
        samples, random = utterance.samples(options.rate), seeded_by(utterance, "calibration")
        words = tuple(acoustic.lexicon.words[word] for word in spans[:, 0])
        found = [("clean", samples, words), ("noisy", distorter.noisy(samples, random), words)]
        if words:
            first = random.integers(len(words))
            cut = slice(first, first + random.integers(_LONGEST_EXCERPT) + 1)
            frames = spans[cut][0, 1] - _EXCERPT_MARGIN, spans[cut][-1, 2] + _EXCERPT_MARGIN
            start, end = np.maximum(frames, 0) * options.window_shift
            found.append(("excerpt", samples[start:end], words[cut]))
            found.append(("wordless", distorter.wordless(samples[start:end], random), ()))
        found.append(("wordless", distorter.wordless(samples, random), ()))
        return [_Rehearsal(kind, each.astype(np.float32), said) for kind, each, said in found]

    def outside(utterance: Utterance) -> _Rehearsal:
        return _Rehearsal("oov", utterance.samples(options.rate).astype(np.float32), ())

    sample = spread(unheard, entry.utterances)
    oov = [
        u
        for u in experiment.data.optional("oov_train")
        if experiment.parts.of(u) == CALIBRATION_PART
    ]
    made = [each for found in experiment.workers.each(versions, sample) for each in found]
    return [*made, *experiment.workers.each(outside, spread(oov, entry.utterances))]


def _tuned(
    experiment: Experiment, stand_in: FinalModel, rehearsals: Sequence[_Rehearsal]
) -> DecodeSettings:
    settings, names = stand_in.decode, stand_in.acoustic.lexicon.words
    lean = replace(settings, lattice_beam=settings.lattice_beam * 0.6)
    grid = Grid(experiment.config.final.tune, score_weights(settings.weights))
    weights = grid.search_weights
    graph = compile_graph(stand_in.grammar, stand_in.acoustic, settings.weights)

    def errors(rehearsal: _Rehearsal) -> np.ndarray:
        (scores,) = stand_in.hybrid.scores([rehearsal.samples], graph, settings)
        found = winners(decode(graph, scores.total[:, graph.pdfs], lean)[0], names, weights)
        return grid.errors(rehearsal.words, found) if found else np.zeros(len(weights))

    total = np.sum(list(experiment.workers.each(errors, rehearsals, "weights")), axis=0)
    best = weights[grid.best(total)]
    log.debug("errors on held-out speakers, over the grid: %s", total)
    log.info("language-model weight %g, word penalty %g", *best)
    return replace(settings, lm_weight=best.lm_weight, word_penalty=best.word_penalty)


def _calibrated(
    experiment: Experiment, stand_in: FinalModel, rehearsals: Sequence[_Rehearsal]
) -> FinalModel:
    """The threshold rejects a set share of the right strings, as recorded and as excerpts."""
    entry = experiment.config.final.calibration
    graph = compile_graph(stand_in.grammar, stand_in.acoustic, stand_in.decode.weights)
    rehearse = partial(_outcome, stand_in, graph, entry.weights)
    found = zip(
        rehearsals, experiment.workers.each(rehearse, rehearsals, "calibration"), strict=True
    )
    outcomes = [(rehearsal.kind, outcome) for rehearsal, outcome in found if outcome]
    if not outcomes:
        raise UserError(
            "the final model hears no word in its held-out training speech. Check that the audio "
            "and text of train belong together, or raise final.scorers.network.steps."
        )
    sets = {COMBINED: CUES} | {name: (name,) for name in CUES}
    every = [outcome for _, outcome in outcomes]
    calibrations = {k: Calibration.fit(v, every, entry.wordless_share) for k, v in sets.items()}
    right = [each for kind, each in outcomes if each.right and kind in ("clean", "excerpt")]
    given = [calibrations[COMBINED].probabilities(each.cues)[1] for each in right]
    wanted = float(np.quantile(given or [0], entry.false_rejections))
    threshold = min(max(wanted, entry.threshold_range[0]), entry.threshold_range[-1])
    log.info("threshold %.3f, from %d right strings of held-out speakers", threshold, len(right))
    return replace(stand_in, calibrations=calibrations, threshold=threshold)


def _outcome(
    stand_in: FinalModel, graph: Graph, weights: dict[str, float], rehearsal: _Rehearsal
) -> Outcome | None:
    (heard,), said = stand_in.hear([rehearsal.samples], graph), rehearsal.words
    if heard.cues is None:
        return None
    right_words = correct_words(said, heard.words)
    return Outcome(
        heard.cues, right_words, said == heard.words, bool(said), weights[rehearsal.kind]
    )
