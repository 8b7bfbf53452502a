"""The isolated-word experiment: structure beside the HMM recogniser, leaving one speaker out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.trials import Group, Trials
from digitasr.frontend.features import compute_several
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.stored import hold_features
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.recipe.experiment import Experiment
from digitasr.search.grammar import length_grammar
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.viterbi import best_path, search
from digitasr.structure.isolated import StructureModels, structure_vector
from digitasr.training.corpus import Corpus, Example
from digitasr.training.monophones import train_monophones

ByWarp = Mapping[float, np.ndarray]


def isolated_trials(experiment: Experiment) -> Trials:
    utterances, lexicon = _usable(experiment)
    words = np.array([lexicon.word_ids[lexicon.spoken(u.words or ())[0]] for u in utterances])
    speakers = np.array([utterance.speaker for utterance in utterances])
    heard = {
        "structure": _by_structure(experiment, utterances, words, speakers),
        "hmm": _by_hmms(experiment, utterances, words, speakers, lexicon),
    }
    return {
        Group("isolated", system, "isolated" if warp == 1 else f"isolated_warp{warp:g}"): {
            "speaker": speakers,
            "warp": np.full(len(words), warp),
            "wrong": found != words,
        }
        for system, by_warp in heard.items()
        for warp, found in by_warp.items()
    }


def _usable(experiment: Experiment) -> tuple[list[Utterance], Lexicon]:
    """The first few takes of each word by each speaker."""
    lexicon, where = experiment.given_lexicon, experiment.data.directory / "isolated"
    takes: Counter[tuple[str, str]] = Counter()
    chosen = []
    for utterance in experiment.data["isolated"].utterances:
        words = lexicon.spoken(utterance.words or ())
        if len(words) != 1 or words[0] not in lexicon.entries:
            raise UserError(
                f"{where}/text: {utterance.id} is not one word of the lexicon. Drop it."
            )
        takes[utterance.speaker, words[0]] += 1
        if takes[utterance.speaker, words[0]] <= experiment.config.isolated.takes:
            chosen.append(utterance)
    if len({speaker for speaker, _ in takes}) < 2:
        raise UserError(f"{where} has one speaker, who cannot be left out. Add another.")
    return chosen, lexicon.restricted({word for _, word in takes})


def _features(
    experiment: Experiment, utterances: Sequence[Utterance], options: FeatureOptions
) -> dict[float, list[np.ndarray]]:
    warps = sorted({1.0, *experiment.config.isolated.warps})

    def compute(utterance: Utterance) -> list[np.ndarray]:
        samples = utterance.samples(options.rate)
        padded = np.pad(samples, (0, max(options.window_size - len(samples), 0)))
        return compute_several(padded, [(options, warp) for warp in warps])

    found = list(experiment.workers.each(compute, utterances, options.kind))
    return {warp: [each[n] for each in found] for n, warp in enumerate(warps)}


def _by_structure(
    experiment: Experiment, utterances: Sequence[Utterance], words: np.ndarray, speakers: np.ndarray
) -> ByWarp:
    settings = experiment.config.isolated.structure
    measure = partial(structure_vector, settings=settings)
    options = experiment.feature_options(experiment.config.sem.frontend.features)
    vectors = {
        warp: np.array(list(experiment.workers.each(measure, features, "structures")))
        for warp, features in _features(experiment, utterances, options).items()
    }
    heard = {warp: np.zeros_like(words) for warp in vectors}
    for speaker in np.unique(speakers):
        own = speakers == speaker
        models = StructureModels.train(vectors[1][~own], words[~own], settings.shrinkage)
        for warp in vectors:
            heard[warp][own] = models.recognise(vectors[warp][own])
    return heard


def _by_hmms(
    experiment: Experiment,
    utterances: Sequence[Utterance],
    words: np.ndarray,
    speakers: np.ndarray,
    lexicon: Lexicon,
) -> ByWarp:
    """The recipe's monophones. Like a structure, they see one utterance and no speaker's others."""
    system = experiment.config.isolated.hmm
    frontend = experiment.frontend(system.frontend)
    features = _features(experiment, utterances, frontend.options)
    examples = [
        Example(utterance, (int(word),), {frontend.options.kind: hold_features(each)})
        for utterance, word, each in zip(utterances, words, features[1], strict=True)
    ]
    heard = {warp: np.zeros_like(words) for warp in features}

    def leave_out(workers: Workers, speaker: str) -> dict[float, list[int]]:
        others = Corpus([e for e in examples if e.utterance.speaker != speaker], workers)
        model = train_monophones(others, lexicon, frontend, system.train)
        own = np.flatnonzero(speakers == speaker)
        beam = system.train.beam
        return {
            w: _recognise(model, [every[n] for n in own], beam) for w, every in features.items()
        }

    names = np.unique(speakers).tolist()
    for speaker, found in zip(
        names, experiment.workers.side_by_side(leave_out, names), strict=True
    ):
        for warp in heard:
            heard[warp][speakers == speaker] = found[warp]
    return heard


def _recognise(model: AcousticModel, utterances: Sequence[np.ndarray], beam: float) -> list[int]:
    """The word of each utterance's features, or 0 if they are too short for any."""
    graph = compile_graph(length_grammar(range(1, len(model.lexicon.words)), [1]), model, Weights())
    found = []
    for features in utterances:
        scores = model.gmms.scores(model.frontend.apply(features), graph.pdfs)
        path = best_path(graph, search(graph, scores, beam, len(graph.column))[0])
        found.append(path.words[0, 0] if path else 0)
    return found
