#!/usr/bin/env python3
"""Train Suzuki et al.'s statistical edge models.

Reads the features and text of DATA, LANG, and a phone model's alignments in ALI. The paper's
features are PLP; the alignments may be of others. Two more scores are learnt from N-best lists of
DATA, and of noisy copies if it has audio. Writes OUT: model.json, model.npz, and the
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
from digitasr.search.decoder import SearchSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.rivals import RivalSettings, with_learnt_scores
from digitasr.structure.scorer import StructureScorer, with_deltas
from digitasr.structure.training import (
    SemSettings,
    fit_ratios,
    train_edge_models,
    training_structures,
)
from digitasr.training.distortions import with_noisy_copies
from digitasr.training.held_out import HeldOutDecoder, Parts

log = logging.getLogger(__name__)


def learn_from_lists(
    scorer: StructureScorer, speech: Speech, source: ModelDir, settings: RivalSettings
) -> StructureScorer:
    """Each third of the speakers is decoded with means that the others give."""
    features, model, workers = speech.features, source.model, speech.step.workers
    stored = {
        model.frontend.options: features.or_from_audio(model.frontend, workers),
        scorer.frontend.options: features.stored(scorer.frontend),
    }
    corpus = speech.corpus(stored)
    alignments = source.alignments(corpus, features)
    _, loop = speech.lang.first_grammar(["loop"])
    search = speech.step.setting("decode", SearchSettings).with_beams(source.beams)
    decoder = HeldOutDecoder.quick(
        model, alignments, Parts.deal(speech.data.utterances), loop, search
    )
    if features.can_be_augmented:
        alignments = with_noisy_copies(corpus, alignments, list(stored))
    return with_learnt_scores(scorer, model, alignments, decoder, settings)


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
    rivals, inputs = step.setting("rivals", RivalSettings), speech.inputs + source.alignment_inputs
    inputs += speech.data.audio_inputs if speech.data.has_audio else []
    if not (output := step.output(given.out, "model", inputs)).needs_making():
        return
    with output.making() as directory:
        sample = speech.sample(settings.utterances)
        corpus = sample.corpus({frontend.options: sample.features.stored(frontend)})
        alignments = source.alignments(corpus, sample.features)
        meter, structures = training_structures(hmms, frontend, alignments, settings)
        rows = ((k, np.hstack(s, dtype=np.float32)) for k, s in structures.items() if len(s.phones))
        write_matrices(directory / "structures.ark", rows, given.out)
        models = train_edge_models(meter, list(structures.values()), settings, step.workers)
        ratios = fit_ratios(hmms, with_deltas(frontend), alignments, ratio)
        scorer = StructureScorer(frontend, models, ratios, tree_digest(source.model))
        learn_from_lists(scorer, speech.sample(rivals.utterances), source, rivals).save(directory)
        edges = sum(len(structure.phones) for structure in structures.values())
        log.info("%s: %d phone pairs from %d edges", given.out, models.pair_model.max(), edges)


if __name__ == "__main__":
    run_step(main)
