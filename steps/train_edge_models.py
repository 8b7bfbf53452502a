#!/usr/bin/env python3
"""Train Suzuki et al.'s statistical edge models.

Reads the features and text of DATA, LANG, and a phone model's alignments in ALI. The paper's
features are PLP; the alignments may be of others. Writes OUT: model.json, model.npz, and the
training structures in structures.scp, one row an edge: two phone ids, then its lengths.
"""

import logging

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.formats.archive import write_matrices
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.scorer import StructureScorer, with_deltas
from digitasr.structure.training import (
    SemSettings,
    fit_ratios,
    train_edge_models,
    training_structures,
)

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    step.option("--components", "train.components", "the sizes of mixture to train")
    given = step.parse(__doc__, "DATA LANG ALI OUT")
    kinds.expect_free(given.out, kinds.EDGE_MODELS)
    settings, ratio = step.setting("train", SemSettings), step.setting("ratio", RatioSettings)
    speech = Speech.open(step, given.data, given.lang)
    source = ModelDir.open(given.ali, speech.lang)
    source.require_phones()
    frontend, hmms = (
        speech.features.frontend(step.setting("frontend", PipelineSettings)),
        source.model.hmms,
    )
    check_same_frames(frontend, source.model.frontend)
    output = step.output(given.out, "model", [*speech.inputs, *source.alignment_inputs])
    if not output.needs_making():
        return
    with output.making() as directory:
        corpus = speech.corpus({frontend.options: speech.features.stored(frontend)})
        alignments = source.alignments(corpus.sample(settings.utterances), speech.features)
        meter, structures = training_structures(hmms, frontend, alignments, settings)
        rows = ((k, np.hstack(s, dtype=np.float32)) for k, s in structures.items() if len(s.phones))
        write_matrices(directory / "structures.ark", rows, given.out)
        models = train_edge_models(meter, list(structures.values()), settings, step.workers)
        ratios = fit_ratios(hmms, with_deltas(frontend), alignments, ratio)
        StructureScorer(frontend, models, ratios, tree_digest(source.model)).save(directory)
        edges = sum(len(structure.phones) for structure in structures.values())
        log.info("%s: %d phone pairs from %d edges", given.out, models.pair_model.max(), edges)


if __name__ == "__main__":
    run_step(main)
