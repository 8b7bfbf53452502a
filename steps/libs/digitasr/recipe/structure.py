"""An experiment's edge models, and the structure scores of its N-best lists."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.formats.archive import write_matrices
from digitasr.frontend.pipeline import FrontEnd
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import HmmSet
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import read_nbest, write_scores
from digitasr.recipe.training import training_corpus
from digitasr.search.hypothesis import Hypothesis
from digitasr.structure.edges import EdgeMeter, count_edges, find_nodes
from digitasr.structure.ratio import EdgeRatios, StateNodes, train_edge_ratios
from digitasr.structure.scorer import StructureScorer, with_slopes
from digitasr.structure.training import phone_covariances, state_covariance, train_edge_models
from digitasr.training.corpus import Alignments

log = logging.getLogger(__name__)


def train_scorer(experiment: Experiment, system: str, directory: Path, home: Path) -> None:
    """Write the edge models of a system's alignments, and the structures that they learnt from."""
    entry, model = experiment.config.sem, AcousticModel.load(experiment.exp / system)
    frontend, hmms = experiment.frontend(entry.frontend), model.hmms
    experiment.check_same_frames(frontend, model.frontend)
    kinds = {model.frontend.options.kind, frontend.options.kind}
    corpus = training_corpus(experiment, model.lexicon, *kinds).sample(entry.train.utterances)
    alignments = corpus.align(model, experiment.config.systems[system].train.beam)

    meter = EdgeMeter(phone_covariances(hmms, frontend, alignments), entry.train.stream_width)
    every = sum(count_edges(hmms, aligned.path.labels) for aligned in alignments)
    structures = {
        a.example.utterance.id: meter.edges(
            find_nodes(hmms, a.example.features(frontend), a.path.labels)
        )
        for a in list(alignments)[:: every // entry.train.edges + 1]
    }
    rows = ((k, np.hstack(s, dtype=np.float32)) for k, s in structures.items() if len(s.phones))
    write_matrices(directory / "structures.ark", rows, home)
    models = train_edge_models(meter, list(structures.values()), entry.train, experiment.workers)
    edges = sum(len(structure.phones) for structure in structures.values())
    log.info("%s: %d phone pairs from %d edges", home, models.pair_model.max(), edges)

    ratios = fit_ratios(experiment, hmms, with_slopes(frontend), alignments)
    StructureScorer(frontend, models, ratios).save(directory)


def fit_ratios(
    experiment: Experiment, hmms: HmmSet, frontend: FrontEnd, alignments: Alignments
) -> EdgeRatios:
    settings = experiment.config.sem.ratio
    count = sum(len(hmms.state_segments(aligned.path.labels).unit) for aligned in alignments)
    sample = list(alignments)[:: count // settings.nodes + 1]
    nodes = [StateNodes.of(hmms, a.example.features(frontend), a.path.labels) for a in sample]
    return train_edge_ratios(hmms, state_covariance(hmms, frontend, alignments), nodes, settings)


def score_structures(experiment: Experiment, system: str, name: str) -> None:
    product = experiment.structure_scores(system, name)
    if not product.needs_making():
        return
    hmms = AcousticModel.load(experiment.exp / system).hmms
    scorer = StructureScorer.load(experiment.sem(system).directory)
    lists = read_nbest(experiment.nbest(system, name).directory)
    keys = [utterance.id for utterance in experiment.data[name].utterances]
    stored = experiment.stored(scorer.frontend.options.kind, name)
    jobs = [(features, lists.get(key, [])) for key, features in zip(keys, stored, strict=True)]
    found = experiment.workers.each(partial(_with_structure, scorer, hmms), jobs, name)
    with product.making() as directory:
        write_scores(directory, dict(zip(keys, found, strict=True)), scorer.names)


def _with_structure(
    scorer: StructureScorer, hmms: HmmSet, job: tuple[StoredFeatures, Sequence[Hypothesis]]
) -> list[Hypothesis]:
    return scorer.rescore(hmms, job[0].raw(), job[1])
