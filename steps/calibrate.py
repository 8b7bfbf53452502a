#!/usr/bin/env python3
"""Choose the final recogniser's weights, confidence and threshold, by held-out decoding.

Reads what steps/train_nnet.py read, its output NNET, and VERIFIER. No test set is read. Writes OUT:
a cross-validation model with all that was chosen on it, for steps/export_model.py.
"""

from dataclasses import replace
from functools import partial

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.directories.networks import Networks, stored_model_inputs
from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import Positive
from digitasr.frontend.options import read_feature_options
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.parallel import spread
from digitasr.recognition.confidence import ConfidenceMeter, word_durations
from digitasr.recognition.held_out import (
    CalibrationSettings,
    calibrated,
    oov_trial,
    trials_from,
    tuned,
)
from digitasr.recognition.hybrid import Hybrid, HybridSettings
from digitasr.recognition.model import FinalModel
from digitasr.scripting.scoring import search_axes
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech, add_oov_option, oov_speech
from digitasr.search.decoder import DecodeSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.scorer import with_deltas
from digitasr.structure.training import fit_ratios
from digitasr.training.corpus import Alignments
from digitasr.training.distortions import Distorter
from digitasr.training.held_out import CALIBRATION_PART, cross_validation_model
from digitasr.training.viterbi import Schedule
from digitasr.verification.training import HELD_OUT, Verifiers


def structure_frontend(step: Step, rate: int) -> FrontEnd:
    settings = step.setting("structure.frontend", PipelineSettings)
    options = read_feature_options(step.file(settings.features), settings.features, rate)
    return with_deltas(FrontEnd(options, settings))


def uncalibrated(
    step: Step,
    speech: Speech,
    networks: Networks,
    verifiers: Verifiers,
    structure: FrontEnd,
    alignments: Alignments,
) -> FinalModel:
    """The cross-validation model: a final model made without the held-out speakers."""
    acoustic, ensemble, parts = networks.acoustic, networks.ensemble, networks.parts
    others = alignments.only(lambda u: parts.of(u) != CALIBRATION_PART) or alignments
    meter = ConfidenceMeter(
        verifiers.methods[HELD_OUT],
        verifiers.frontend,
        ensemble.anti_model,
        fit_ratios(
            acoustic.hmms, structure, others, step.setting("structure.ratio", RatioSettings)
        ),
        structure,
        word_durations((each.path.words for each in others), len(acoustic.lexicon.words)),
    )
    hybrid = Hybrid(
        cross_validation_model(acoustic, others, step.setting("schedule", Schedule)),
        networks.bands,
        [ensemble.cross_validation],
        ensemble.log_priors,
        step.setting("hybrid", HybridSettings),
    )
    search = step.setting("decode", DecodeSettings)
    _, grammar = speech.lang.first_grammar(search.grammar)
    return FinalModel(
        hybrid, grammar, search, step.setting("posterior_scale", Positive), meter, {}, 0.0
    )


def main(step: Step) -> None:
    add_oov_option(step)
    step.option(
        "--false-rejections", "calibration.false_rejections", "the share of right strings to reject"
    )
    given = step.parse(
        __doc__,
        "DATA LANG ALI NNET VERIFIER OUT",
        NNET="from steps/train_nnet.py",
        VERIFIER="from steps/train_anti_models.py",
    )
    kinds.expect_free(given.out, kinds.RECOGNISER)
    kinds.expect(given.verifier, kinds.VERIFIERS)
    settings, axes = step.setting("calibration", CalibrationSettings), search_axes(step)
    speech, (oov, oov_inputs) = Speech.open(step, given.data, given.lang), oov_speech(step)
    features, workers = speech.features, step.workers
    features.require_audio()
    source, networks = ModelDir.open(given.ali, speech.lang), Networks.load(given.nnet)
    verifiers, acoustic = Verifiers.load(given.verifier), networks.acoustic
    same_words = acoustic.lexicon.words == speech.lang.lexicon.words
    if tree_digest(source.model) != tree_digest(acoustic) or not same_words:
        raise UserError(
            f"{given.nnet} was not trained on {given.ali} and {given.lang}. Give those that it was."
        )
    if not verifiers.fits(acoustic.lexicon):
        raise UserError(
            f"{given.verifier} has other words or phones than {given.nnet}. "
            "Train both with one lang dir."
        )
    rate = acoustic.frontend.options.rate
    structure = structure_frontend(step, rate)
    for frontend in (structure, verifiers.frontend):
        check_same_frames(frontend, acoustic.frontend)

    inputs = [*speech.inputs, *speech.data.audio_inputs, *speech.lang.grammar_inputs, *oov_inputs]
    inputs += [
        *source.alignment_inputs,
        *stored_model_inputs(given.nnet),
        *stored_model_inputs(given.verifier),
    ]
    if not (output := step.output(given.out, "model", inputs)).needs_making():
        return
    with output.making() as directory:
        stored = {
            structure.options: features.or_from_audio(structure, workers),
            acoustic.frontend.options: features.for_model(acoustic, given.nnet),
        }
        alignments = source.alignments(speech.corpus(stored), features)
        model = uncalibrated(step, speech, networks, verifiers, structure, alignments)

        def is_held_out(utterance: Utterance) -> bool:
            return networks.parts.of(utterance) == CALIBRATION_PART

        sample = spread(list(alignments.only(is_held_out) or alignments), settings.utterances)
        versions = partial(trials_from, acoustic, Distorter.of(speech.data.utterances, rate))
        trials = [trial for found in workers.each(versions, sample) for trial in found]
        oov = spread(list(filter(is_held_out, oov)), settings.utterances)
        trials += workers.each(partial(oov_trial, rate), oov)
        model = replace(model, decode=tuned(model, trials, axes, workers))
        calibrated(model, trials, settings, workers).save(directory)


if __name__ == "__main__":
    run_step(main)
