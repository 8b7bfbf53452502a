#!/usr/bin/env python3
"""Train the neural acoustic models of the final recogniser, on augmented speech.

Reads the features, audio and text of DATA, LANG, and a phone model with its alignments in ALI.
Writes OUT: the networks, a cross-validation network for steps/calibrate.py, and an anti-model.
"""

import logging

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.model import ModelDir
from digitasr.directories.networks import Networks
from digitasr.formats.settings import Count
from digitasr.frontend.options import read_feature_options
from digitasr.frontend.pipeline import FrontEnd
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech, add_oov_option, oov_speech
from digitasr.search.decoder import GrammarNames, SearchSettings
from digitasr.training.ensemble import EnsembleSettings, train_ensemble
from digitasr.training.held_out import CALIBRATION_PART, Parts
from digitasr.training.other_speech import recognised

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    add_oov_option(step)
    step.option("--bands-config", "files.bands", "a front-end file for the networks' input")
    given = step.parse(__doc__, "DATA LANG ALI OUT")
    kinds.expect_free(given.out, kinds.NETWORKS)
    settings, search = (
        step.setting("neural", EnsembleSettings),
        step.setting("decode", SearchSettings),
    )
    speech, (oov, oov_inputs) = Speech.open(step, given.data, given.lang), oov_speech(step)
    speech.features.require_audio()
    source = ModelDir.open(given.ali, speech.lang)
    source.require_phones()
    model, search = source.model, search.with_beams(source.beams)
    bands = read_feature_options(step.file("bands"), "fbank", model.frontend.options.rate)
    check_same_frames(FrontEnd(bands, model.frontend.settings), model.frontend)

    inputs = [*speech.inputs, *speech.data.audio_inputs, *speech.lang.grammar_inputs, *oov_inputs]
    if not (
        output := step.output(given.out, "model", [*inputs, *source.alignment_inputs])
    ).needs_making():
        return
    with output.making() as directory:
        alignments = source.alignments(speech.corpus_for(source), speech.features)
        parts = Parts.deal(speech.data.utterances, step.setting("parts", Count))
        utterances = [aligned.example.utterance for aligned in alignments]
        held_out = [parts.of(utterance) == CALIBRATION_PART for utterance in utterances]
        _, grammar = speech.lang.first_grammar(step.setting("grammar", GrammarNames))
        oov = [utterance for utterance in oov if parts.of(utterance) != CALIBRATION_PART]
        paths = recognised(model, grammar, search, oov, step.workers)
        ensemble = train_ensemble(model, alignments, held_out, paths, bands, settings, step.workers)
        Networks(ensemble, bands, model, parts).save(directory)
        size = sum(each.size for network in ensemble.members for each in network.parameters)
        log.info("%s: %d neural parameters", given.out, size)


if __name__ == "__main__":
    run_step(main)
