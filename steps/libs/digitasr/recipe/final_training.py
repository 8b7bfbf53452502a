"""Stage 15's training. Nothing here reads dev or a test set."""

from dataclasses import replace

from digitasr.formats.datadir import Utterance
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import first_grammar
from digitasr.recipe.rehearsal import rehearsed
from digitasr.recipe.structure import fit_ratios
from digitasr.recipe.training import training_corpus
from digitasr.recognition.cues import CueMeter, word_durations
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.model import FinalModel
from digitasr.search.decoder import search_alignment
from digitasr.search.grammar import Grammar
from digitasr.search.graph import compile_graph
from digitasr.structure.scorer import with_slopes
from digitasr.training.corpus import Aligned, Example
from digitasr.training.ensemble import train_ensemble
from digitasr.training.held_out import CALIBRATION_PART, without
from digitasr.verification.training import UNHEARD, Verifiers

_OUTSIDERS = 1000


def train_final(experiment: Experiment) -> FinalModel:
    entry, parts = experiment.config.final, experiment.parts
    acoustic = AcousticModel.load(experiment.exp / entry.source)
    bands = experiment.bands
    structure = with_slopes(experiment.frontend(experiment.config.sem.frontend))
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
    return replace(rehearsed(experiment, stand_in, unheard or list(alignments)), hybrid=hybrid)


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
    return list(filter(None, experiment.workers.each(recognised, spread(oov, _OUTSIDERS))))
