"""The isolated-word experiment: structure beside the HMM recogniser, leaving speakers out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import Count, Positive, Several, setting
from digitasr.formats.trials import Group, Trials
from digitasr.frontend.features import compute_warped
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.search.grammar import length_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.viterbi import best_path, search
from digitasr.structure.isolated import StructureModels, StructureVectorSettings, structure_vector
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Example
from digitasr.training.monophones import MonophoneSettings, train_monophones
from digitasr.training.viterbi import Schedule

ByWarp = Mapping[float, np.ndarray]


@dataclass(frozen=True)
class Monophones:
    frontend: PipelineSettings = PipelineSettings(normalize="mean", per="utterance")
    train: MonophoneSettings = MonophoneSettings(schedule=Schedule(iterations=10))


@dataclass(frozen=True)
class IsolatedSettings:
    takes: Count = setting(10, "the most, of each word by each speaker")
    warps: Several[Positive] = setting((0.7, 0.85, 1, 1.15, 1.3), "multiply the frequencies")
    structure: StructureVectorSettings = StructureVectorSettings()
    hmm: Monophones = Monophones()


@dataclass(frozen=True)
class IsolatedWords:
    utterances: Sequence[Utterance]
    words: np.ndarray  # Each utterance's, as an id of the lexicon.
    lexicon: Lexicon
    folds: np.ndarray  # Each utterance's. Those of a fold are left out together.

    @property
    def speakers(self) -> np.ndarray:
        return np.array([utterance.speaker for utterance in self.utterances])


def isolated_trials(
    speech: IsolatedWords,
    structure_options: FeatureOptions,
    hmm_options: FeatureOptions,
    settings: IsolatedSettings,
    workers: Workers,
) -> Trials:
    words, speakers = speech.words, speech.speakers
    recognised = {
        "structure": _by_structure(speech, structure_options, settings, workers),
        "hmm": _by_hmms(speech, hmm_options, settings, workers),
    }
    return {
        Group("isolated", system, "isolated" if warp == 1 else f"isolated_warp{warp:g}"): {
            "speaker": speakers,
            "warp": np.full(len(words), warp),
            "wrong": found != words,
        }
        for system, by_warp in recognised.items()
        for warp, found in by_warp.items()
    }


def _features(
    speech: IsolatedWords, options: FeatureOptions, settings: IsolatedSettings, workers: Workers
) -> dict[float, list[np.ndarray]]:
    warps = sorted({1.0, *settings.warps})

    def compute(utterance: Utterance) -> list[np.ndarray]:
        samples = utterance.samples(options.rate)
        padded = np.pad(samples, (0, max(options.window_size - len(samples), 0)))
        return compute_warped(padded, options, warps)

    found = list(workers.each(compute, speech.utterances, options.kind))
    return {warp: [each[n] for each in found] for n, warp in enumerate(warps)}


def _by_structure(
    speech: IsolatedWords, options: FeatureOptions, settings: IsolatedSettings, workers: Workers
) -> ByWarp:
    measure = partial(structure_vector, settings=settings.structure)
    options = replace(options, htk_compat=False)  # It takes the energy from the first column.
    vectors = {
        warp: np.array(list(workers.each(measure, features, "structures")))
        for warp, features in _features(speech, options, settings, workers).items()
    }
    words = speech.words
    recognised = {warp: np.zeros_like(words) for warp in vectors}
    for fold in np.unique(speech.folds):
        own = speech.folds == fold
        models = StructureModels.train(vectors[1][~own], words[~own], settings.structure.shrinkage)
        for warp in vectors:
            recognised[warp][own] = models.recognise(vectors[warp][own])
    return recognised


def _by_hmms(
    speech: IsolatedWords, options: FeatureOptions, settings: IsolatedSettings, workers: Workers
) -> ByWarp:
    """The recipe's monophones. Like a structure, they see one utterance and no speaker's others."""
    frontend, training = FrontEnd(options, settings.hmm.frontend), settings.hmm.train
    features, folds = _features(speech, options, settings, workers), speech.folds
    examples = [
        Example(utterance, ((int(word),),), {options: StoredFeatures(each)})
        for utterance, word, each in zip(speech.utterances, speech.words, features[1], strict=True)
    ]

    def leave_out(own_workers: Workers, fold: str) -> dict[float, list[int]]:
        others = Corpus([examples[n] for n in np.flatnonzero(folds != fold)], own_workers)
        model = train_monophones(others, speech.lexicon, frontend, training)
        own = np.flatnonzero(folds == fold)
        return {
            warp: _recognise(model, [every[n] for n in own], training.beam)
            for warp, every in features.items()
        }

    names = np.unique(folds).tolist()
    recognised = {warp: np.zeros_like(speech.words) for warp in features}
    for fold, found in zip(names, workers.side_by_side(leave_out, names), strict=True):
        for warp in recognised:
            recognised[warp][folds == fold] = found[warp]
    return recognised


def _recognise(model: AcousticModel, utterances: Sequence[np.ndarray], beam: float) -> list[int]:
    """The word of each utterance's features, or 0 if they are too short for any."""
    graph = compile_graph(length_grammar(range(1, len(model.lexicon.words)), [1]), model, Weights())
    found = []
    for features in utterances:
        scores = model.gmms.scores(model.frontend.apply(features), graph.pdfs)
        path = best_path(graph, search(graph, scores, beam, len(graph.column))[0])
        found.append(path.words[0, 0] if path else 0)
    return found
