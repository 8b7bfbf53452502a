#!/usr/bin/env python3
"""Train Suzuki et al.'s statistical edge models.

Reads the features and text of DATA, LANG, and a phone model's alignments in ALI. The paper's
features are PLP; the alignments may be of others. Two more scores are learnt from N-best lists of
DATA, so they hear no speech that the model has not. Writes OUT: model.json, model.npz, and the
training structures in structures.scp, one row an edge: two phone ids, then its lengths.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.formats.archive import write_matrices
from digitasr.formats.settings import setting
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.scripting.training import Speech
from digitasr.search.decoder import SearchSettings
from digitasr.structure.competitors import CompetitorSettings, with_learnt_scores
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.scorer import STRUCTURE_FRONTEND, StructureScorer, with_deltas
from digitasr.structure.training import (
    SemSettings,
    fit_ratios,
    train_edge_models,
    training_structures,
)
from digitasr.training.held_out import HeldOutDecoder, Parts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(StepSettings):
    SECTION = "sem"
    PLACES: ClassVar = {"decode": "decode"}
    OPTIONS: ClassVar = {"--components": "train.components"}

    frontend: PipelineSettings = STRUCTURE_FRONTEND
    train: SemSettings = SemSettings()
    ratio: RatioSettings = setting(RatioSettings(), "our stronger score")
    rivals: CompetitorSettings = setting(CompetitorSettings(), "our scores `wrong` and `pairs`")
    decode: SearchSettings = SearchSettings()


def learn_from_lists(
    scorer: StructureScorer, speech: Speech, source: ModelDir, settings: CompetitorSettings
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
    search = speech.step.chosen.decode.with_beams(source.beams)
    decoder = HeldOutDecoder.quick(
        model, alignments, Parts.deal(speech.data.utterances), loop, search
    )
    return with_learnt_scores(scorer, model, alignments, decoder, settings)


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG ALI OUT", Settings)
    kinds.expect_free(given.out, kinds.EDGE_MODELS)
    settings = step.settings(Settings)
    speech = Speech.open(step, given.data, given.lang)
    source = ModelDir.open(given.ali, speech.lang)
    source.require_phones()
    frontend, hmms = speech.features.frontend(settings.frontend), source.model.hmms
    check_same_frames(frontend, source.model.frontend)
    rivals, inputs = settings.rivals, speech.inputs + source.alignment_inputs
    inputs += speech.data.audio_inputs if speech.data.has_audio else []
    if not (output := step.output(given.out, "model", inputs)).needs_making():
        return
    with output.making() as directory:
        sample = speech.sample(settings.train.utterances)
        corpus = sample.corpus({frontend.options: sample.features.stored(frontend)})
        alignments = source.alignments(corpus, sample.features)
        meter, structures = training_structures(hmms, frontend, alignments, settings.train)
        rows = ((k, np.hstack(s, dtype=np.float32)) for k, s in structures.items() if len(s.phones))
        write_matrices(directory / "structures.ark", rows, given.out)
        models = train_edge_models(meter, list(structures.values()), settings.train, corpus.workers)
        ratios = fit_ratios(hmms, with_deltas(frontend), alignments, settings.ratio)
        scorer = StructureScorer(frontend, models, ratios, tree_digest(source.model))
        learn_from_lists(scorer, speech.sample(rivals.utterances), source, rivals).save(directory)
        edges = sum(len(structure.phones) for structure in structures.values())
        log.info("%s: %d phone pairs from %d edges", given.out, models.pair_model.max(), edges)


if __name__ == "__main__":
    run_step(main)
