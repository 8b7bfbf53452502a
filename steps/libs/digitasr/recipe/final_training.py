"""Stage 15's training. Nothing here reads dev or a test set."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.errors import UserError
from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.errors import word_errors
from digitasr.evaluation.tuning import Grid
from digitasr.formats.datadir import Utterance
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import first_grammar
from digitasr.recipe.structure import fit_ratios
from digitasr.recipe.training import training_corpus
from digitasr.recognition.cues import CUES, CueMeter, word_durations
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.model import COMBINED, FinalModel
from digitasr.search.decoder import DecodeSettings, decode, search_alignment
from digitasr.search.grammar import Grammar
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.hypothesis import score_weights
from digitasr.search.nbest import winners
from digitasr.structure.scorer import with_slopes
from digitasr.training.corpus import Aligned, Example
from digitasr.training.distortions import Distorter, seeded_by
from digitasr.training.ensemble import train_ensemble
from digitasr.training.held_out import CALIBRATION_PART, without
from digitasr.verification.calibration import Calibration, Outcome
from digitasr.verification.training import UNHEARD, Verifiers

log = logging.getLogger(__name__)

_OUTSIDERS = 1000
_LONGEST_EXCERPT = 2  # Words.
_EXCERPT_MARGIN = 5  # Frames.


class _Rehearsal(NamedTuple):
    """A waveform that the stand-in has not heard, and what is said in it."""

    kind: str
    samples: np.ndarray
    words: tuple[str, ...]


def train_final(experiment: Experiment) -> FinalModel:
    entry, parts = experiment.config.final, experiment.parts
    acoustic = AcousticModel.load(experiment.exp / entry.source)
    bands, structure = (
        experiment.bands,
        with_slopes(experiment.frontend(experiment.config.sem.frontend)),
    )
    verifiers = Verifiers.load(experiment.verifier.directory)
    for frontend in (replace(acoustic.frontend, options=bands), structure, verifiers.frontend):
        experiment.check_same_frames(frontend, acoustic.frontend)
    kinds = {acoustic.frontend.options.kind, structure.options.kind}
    beam = experiment.config.systems[entry.source].train.beam
    corpus = training_corpus(experiment, acoustic.lexicon, *kinds)
    alignments = corpus.align(acoustic, beam)
    held_out = [parts.of(each.example.utterance) == CALIBRATION_PART for each in alignments]
    grammar = first_grammar(experiment.lang.directory, entry.decode.grammar)
    outsiders = _outsiders(experiment, acoustic, grammar)
    ensemble = train_ensemble(
        acoustic, alignments, held_out, outsiders, bands, entry.scorers, experiment.workers
    )

    others = alignments.only(lambda u: parts.of(u) != CALIBRATION_PART) or alignments
    meter = CueMeter(
        verifiers.methods[UNHEARD],
        verifiers.frontend,
        ensemble.anti_model,
        fit_ratios(experiment, acoustic.hmms, structure, others),
        structure,
        word_durations((each.path.words for each in alignments), len(acoustic.lexicon.words)),
    )
    hybrid = Hybrid(acoustic, bands, ensemble.scorers, ensemble.log_priors, entry.hybrid)
    model = FinalModel(hybrid, grammar, entry.decode, entry.posterior_scale, meter, {}, 0.0)

    stranger = without(acoustic, others, experiment.config.held_out.schedule)
    stand_in = replace(
        model, hybrid=replace(hybrid, acoustic=stranger, scorers=[ensemble.stand_in])
    )
    unheard = [each for each, held in zip(alignments, held_out, strict=True) if held]
    rehearsals = _rehearsals(experiment, acoustic, unheard or list(alignments))
    settings = _tuned(experiment, stand_in, [r for r in rehearsals if r.kind in ("clean", "noisy")])
    calibrated = _calibrated(experiment, replace(stand_in, decode=settings), rehearsals)
    return replace(calibrated, hybrid=hybrid)


def _outsiders(experiment: Experiment, acoustic: AcousticModel, grammar: Grammar) -> list[Aligned]:
    """Speech outside the vocabulary. What is recognised in it tells its speech from its pauses."""
    settings = experiment.config.systems[experiment.config.final.source].decode
    graph = compile_graph(grammar, acoustic, settings.weights)

    def recognised(utterance: Utterance) -> Aligned | None:
        features = acoustic.frontend.of_samples(utterance.samples(acoustic.frontend.options.rate))
        path = search_alignment(
            graph, acoustic.gmms.lazy_scores(features, graph.pdfs), settings.beam / 2
        )
        return Aligned(Example(utterance, (), {}), path) if path else None

    oov = [
        u
        for u in experiment.data.optional("oov_train")
        if experiment.parts.of(u) != CALIBRATION_PART
    ]
    return list(
        filter(None, experiment.workers.each(recognised, oov[:: len(oov) // _OUTSIDERS + 1]))
    )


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
    return [*made, *experiment.workers.each(outside, oov[:: len(oov) // entry.utterances + 1])]


def _tuned(
    experiment: Experiment, stand_in: FinalModel, rehearsals: Sequence[_Rehearsal]
) -> DecodeSettings:
    settings, names = stand_in.decode, stand_in.acoustic.lexicon.words
    lean = replace(settings, lattice_beam=settings.lattice_beam * 0.6)
    grid = Grid(experiment.config.final.tune, score_weights(settings.weights))
    weights = [Weights(point["graph"], point["words"]) for point in grid.points]
    graph = compile_graph(stand_in.grammar, stand_in.acoustic, settings.weights)

    def errors(rehearsal: _Rehearsal) -> np.ndarray:
        (scores,) = stand_in.hybrid.scores([rehearsal.samples], graph, settings)
        found = winners(decode(graph, scores.total[:, graph.pdfs], lean)[0], names, weights)
        if not found:
            return np.zeros(len(weights))
        return np.array([word_errors(rehearsal.words, h.words) for h in found])[grid.winners(found)]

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
