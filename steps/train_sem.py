#!/usr/bin/env python3
"""Train Suzuki et al.'s statistical edge models on forced alignments of train.

Reads the source system and the PLP features. Writes EXP/sem: model.json, model.npz, and the
training structures in structures.scp, one row an edge: two phone ids, then its lengths.
"""

import logging

import numpy as np

from digitasr.formats.archive import write_matrices
from digitasr.models.acoustic import AcousticModel
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.structure import structure_frontend
from digitasr.recipe.training import training_corpus
from digitasr.structure.edges import EdgeMeter, find_nodes
from digitasr.structure.training import phone_covariances, train_edge_models

log = logging.getLogger(__name__)


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    entry, product = experiment.config.sem, experiment.sem
    if not product.needs_making():
        return
    model = AcousticModel.load(experiment.exp / entry.source)
    frontend = structure_frontend(experiment, model)
    kinds = {model.frontend.options.kind, frontend.options.kind}
    corpus = training_corpus(experiment, model.lexicon, *kinds).sample(entry.train.utterances)
    with product.making() as directory:
        beam = experiment.config.systems[entry.source].train.beam
        alignments = corpus.aligner(model, beam).align(model)
        covariances = phone_covariances(model.hmms, frontend, alignments)
        meter = EdgeMeter(covariances, entry.train.stream_width)
        structures = {
            a.example.utterance.id: meter.edges(
                find_nodes(model.hmms, a.example.features(frontend), a.path.labels)
            )
            for a in alignments
        }
        rows = ((k, np.hstack(s, dtype=np.float32)) for k, s in structures.items() if len(s.phones))
        write_matrices(directory / "structures.ark", rows, product.directory)
        models = train_edge_models(
            meter, list(structures.values()), entry.train, experiment.workers
        )
        models.save(directory)
        edges = sum(len(structure.phones) for structure in structures.values())
        log.info(
            "%s: %d phone pairs from %d edges", product.directory, models.pair_model.max(), edges
        )


if __name__ == "__main__":
    run(main)
