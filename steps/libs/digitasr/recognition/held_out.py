"""Held-out decoding for the final model, which gives its weights, confidence and threshold.

A cross-validation model, built as the final one is, decodes training speakers that are new to it:
as recorded, in noise, cut to a word or two, and made wordless.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.selection import Candidates, errors_at
from digitasr.evaluation.tuning import Axes, Grid, choose, search_weights
from digitasr.formats.datadir import Utterance
from digitasr.formats.lattice import Lattice
from digitasr.formats.settings import Count, Positive, Probability
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.recognition.confidence import FEATURE_GROUPS
from digitasr.recognition.model import COMBINED, FinalModel
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import winners
from digitasr.training.corpus import Aligned
from digitasr.training.distortions import Distorter, seeded_by
from digitasr.verification.calibration import Calibration, Outcome

log = logging.getLogger(__name__)

_LONGEST_EXCERPT = 2  # Words.
_EXCERPT_MARGIN = 5  # Frames.


@dataclass(frozen=True)
class CalibrationSettings:
    utterances: Count
    weights: dict[str, Positive]
    wordless_share: Probability
    false_rejections: Probability
    threshold_range: tuple[Probability, ...]


class Trial(NamedTuple):
    """A waveform of a held-out speaker, and the words of the vocabulary that are said in it."""

    kind: str
    samples: np.ndarray
    words: tuple[str, ...]


def trials_from(model: AcousticModel, distorter: Distorter, aligned: Aligned) -> list[Trial]:
    """The several versions of one utterance."""
    options, utterance, spans = (
        model.frontend.options,
        aligned.example.utterance,
        aligned.path.words,
    )
    samples, random = utterance.samples(options.rate), seeded_by(utterance, "calibration")
    words = tuple(model.lexicon.words[word] for word in spans[:, 0])
    found = [("clean", samples, words), ("noisy", distorter.noisy(samples, random), words)]
    if words:
        first = random.integers(len(words))
        cut = slice(first, first + random.integers(_LONGEST_EXCERPT) + 1)
        frames = spans[cut][0, 1] - _EXCERPT_MARGIN, spans[cut][-1, 2] + _EXCERPT_MARGIN
        start, end = np.maximum(frames, 0) * options.window_shift
        found.append(("excerpt", samples[start:end], words[cut]))
        found.append(("wordless", distorter.wordless(samples[start:end], random), ()))
    found.append(("wordless", distorter.wordless(samples, random), ()))
    return [Trial(kind, each.astype(np.float32), said) for kind, each, said in found]


def oov_trial(rate: int, utterance: Utterance) -> Trial:
    return Trial("oov", utterance.samples(rate).astype(np.float32), ())


def tuned(
    model: FinalModel, trials: Sequence[Trial], axes: Axes, workers: Workers
) -> DecodeSettings:
    """The search's weights that make the fewest errors on whole strings, clean and noisy."""
    settings, names = model.decode, model.acoustic.lexicon.words
    lean = replace(settings, lattice_beam=settings.lattice_beam * 0.6)
    graph = compile_graph(model.grammar, model.acoustic, settings.weights)

    def lattice_of(trial: Trial) -> Lattice:
        (scores,) = model.hybrid.scores([trial.samples], graph, settings)
        return decode(graph, scores.total[:, graph.pdfs], lean)[0]

    strings = {str(n): trial for n, trial in enumerate(trials) if trial.kind in ("clean", "noisy")}
    lattices = dict(
        zip(strings, workers.each(lattice_of, list(strings.values()), "weights"), strict=True)
    )
    candidates = Candidates(
        lambda key, points: winners(lattices[key], names, search_weights(points)),
        {key: key for key in strings},
        {key: trial.words for key, trial in strings.items()},
    )
    choice = choose(Grid(axes, score_weights(settings.weights)), partial(errors_at, candidates))
    (best,) = search_weights([choice.point])
    log.info("language-model weight %g, word penalty %g", *best)
    return replace(settings, lm_weight=best.lm_weight, word_penalty=best.word_penalty)


def calibrated(
    model: FinalModel, trials: Sequence[Trial], settings: CalibrationSettings, workers: Workers
) -> FinalModel:
    """The threshold rejects a set share of the right strings, as recorded and as excerpts."""
    graph = compile_graph(model.grammar, model.acoustic, model.decode.weights)
    found = workers.each(partial(_outcome, model, graph, settings.weights), trials, "calibration")
    outcomes = [(t.kind, outcome) for t, outcome in zip(trials, found, strict=True) if outcome]
    if not outcomes:
        raise UserError(
            "the final model recognises no word in its held-out training speech. Check that the "
            "audio and the text belong together, or train the networks for more steps."
        )
    groups = {COMBINED: FEATURE_GROUPS} | {name: (name,) for name in FEATURE_GROUPS}
    every = [outcome for _, outcome in outcomes]
    calibrations = {
        k: Calibration.fit(v, every, settings.wordless_share) for k, v in groups.items()
    }
    right = [each for kind, each in outcomes if each.right and kind in ("clean", "excerpt")]
    given = [calibrations[COMBINED].probabilities(each.features)[1] for each in right]
    wanted = float(np.quantile(given or [0], settings.false_rejections))
    threshold = min(max(wanted, settings.threshold_range[0]), settings.threshold_range[-1])
    log.info("threshold %.3f, from %d right strings of held-out speakers", threshold, len(right))
    return replace(model, calibrations=calibrations, threshold=threshold)


def _outcome(
    model: FinalModel, graph: Graph, weights: dict[str, float], trial: Trial
) -> Outcome | None:
    (decoded,), said = model.recognize([trial.samples], graph), trial.words
    if decoded.features is None:
        return None
    right_words = correct_words(said, decoded.words)
    return Outcome(
        decoded.features, right_words, said == decoded.words, bool(said), weights[trial.kind]
    )
