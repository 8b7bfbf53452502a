#!/usr/bin/env python3
"""Choose a recogniser's weights, confidence and threshold, by held-out decoding.

Reads what steps/train_nnet.py or steps/train_heads.py read, its output NNET, and any VERIFIER. No
test set is read. Writes OUT: a cross-validation model with all that was chosen on it, for
steps/export_model.py.
"""

from dataclasses import replace
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.heads import HeadsDir
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.directories.networks import Networks, load_networks, stored_model_inputs
from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import NonNegative, Positive
from digitasr.formats.text import read_text
from digitasr.frontend.options import read_feature_options
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import files
from digitasr.recognition.calibration_trials import make_trials
from digitasr.recognition.confidence import ConfidenceMeter, GaussianChecks, word_durations
from digitasr.recognition.figures import read_numbers
from digitasr.recognition.held_out import CalibrationSettings, calibrated
from digitasr.recognition.hybrid import Hybrid, HybridSettings
from digitasr.recognition.model import FinalModel
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.stored import save_recogniser
from digitasr.scripting.scoring import search_axes
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech, add_oov_option, oov_speech
from digitasr.search.decoder import DecodeSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.scorer import with_deltas
from digitasr.structure.training import fit_ratios
from digitasr.training.alignments import Alignments
from digitasr.training.distortions import Distorter
from digitasr.training.held_out import CALIBRATION_PART, cross_validation_model
from digitasr.training.viterbi import Schedule
from digitasr.verification.training import HELD_OUT, Verifiers


def open_verifiers(step: Step, path: Path, acoustic: AcousticModel) -> tuple[Verifiers, FrontEnd]:
    """With the front end of the structure."""
    kinds.expect(path, kinds.VERIFIERS)
    verifiers, rate = Verifiers.load(path), acoustic.frontend.options.rate
    if not verifiers.fits(acoustic.lexicon):
        raise UserError(
            f"{path} has other words or phones than {step.given.nnet}. "
            "Train both with one lang dir."
        )
    settings = step.setting("structure.frontend", PipelineSettings)
    options = read_feature_options(step.file(settings.features), settings.features, rate)
    structure = with_deltas(FrontEnd(options, settings))
    for frontend in (structure, verifiers.frontend):
        check_same_frames(frontend, acoustic.frontend)
    return verifiers, structure


def uncalibrated(
    step: Step,
    speech: Speech,
    networks: Networks | HeadsDir,
    verification: tuple[Verifiers, FrontEnd] | None,
    others: Alignments,
) -> FinalModel:
    """The cross-validation model, made of the `others` than the held-out speakers."""
    acoustic, hybrid = networks.acoustic, step.setting("hybrid", HybridSettings)
    scorer: Hybrid | Pretrained
    if isinstance(networks, Networks):
        without = cross_validation_model(acoustic, others, step.setting("schedule", Schedule))
        _, priors, network, anti_model = networks.ensemble
        scorer = Hybrid(without, networks.bands, [network], priors, hybrid, anti_model)
    else:
        _, head, other_speech, priors = networks.heads
        scale = step.setting("encoder_prior_scale", NonNegative)
        scorer = Pretrained(acoustic, networks.encoder, head, other_speech, priors, scale)
    checks = None
    if verification:
        verifiers, structure = verification
        ratios = fit_ratios(
            acoustic.hmms, structure, others, step.setting("structure.ratio", RatioSettings)
        )
        checks = GaussianChecks(verifiers.methods[HELD_OUT], verifiers.frontend, ratios, structure)
    durations = word_durations((each.path.words for each in others), len(acoustic.lexicon.words))
    search = step.setting("decode", DecodeSettings)
    return FinalModel(
        scorer,
        speech.lang.first_grammar(search.grammar)[1],
        search,
        step.setting("posterior_scale", Positive),
        step.setting("other_speech_penalty", float | None),
        ConfidenceMeter(durations, checks),
    )


def add_options(step: Step) -> None:
    add_oov_option(step)
    step.option(
        "--false-rejections", "calibration.false_rejections", "the share of right strings to reject"
    )
    step.option("--amid-other-speech", "calibration.amid_other_speech", "accept words among others")
    add = step.parser.add_argument
    add("--numbers", type=Path, metavar="FILE", help="number words, as in conf/en/numbers.txt")
    add("--spk-list", type=Path, metavar="FILE", help="calibrate on no other speakers than these")


def main(step: Step) -> None:
    add_options(step)
    given = step.parse(
        __doc__,
        "DATA LANG ALI NNET [VERIFIER] OUT",
        NNET="from steps/train_nnet.py or steps/train_heads.py",
        VERIFIER="from steps/train_anti_models.py; with none, structure is left out too",
    )
    kinds.expect_free(given.out, kinds.RECOGNISER)
    settings, axes = step.setting("calibration", CalibrationSettings), search_axes(step)
    speech, (oov, oov_inputs) = Speech.open(step, given.data, given.lang), oov_speech(step)
    features, workers = speech.features, step.workers
    features.require_audio()
    source, networks = ModelDir.open(given.ali, speech.lang), load_networks(given.nnet)
    acoustic = networks.acoustic
    same_words = acoustic.lexicon.words == speech.lang.lexicon.words
    if tree_digest(source.model) != tree_digest(acoustic) or not same_words:
        raise UserError(
            f"{given.nnet} was not trained on {given.ali} and {given.lang}. Give those that it was."
        )
    verification = given.verifier and open_verifiers(step, given.verifier, acoustic)
    numbers = read_numbers(given.numbers, acoustic.lexicon) if given.numbers else {}
    listed = set(read_text(given.spk_list).split()) if given.spk_list else None

    def is_held_out(utterance: Utterance) -> bool:
        return networks.parts.of(utterance) == CALIBRATION_PART

    def is_tried(utterance: Utterance) -> bool:
        return is_held_out(utterance) and (listed is None or utterance.speaker in listed)

    inputs = [*speech.inputs, *speech.data.audio_inputs, *speech.lang.grammar_inputs, *oov_inputs]
    inputs += source.alignment_inputs
    for directory in filter(None, (given.nnet, given.verifier)):
        inputs += stored_model_inputs(directory)
    for path in filter(None, (given.numbers, given.spk_list)):
        inputs += files(path.parent, path.name)
    if not (output := step.output(given.out, "model", inputs)).needs_making():
        return
    with output.making() as directory:
        stored = {acoustic.frontend.options: features.for_model(acoustic, given.nnet)}
        if verification:
            stored.setdefault(
                verification[1].options, features.or_from_audio(verification[1], workers)
            )
        alignments = source.alignments(speech.corpus(stored), features)
        others = alignments.only(lambda utterance: not is_held_out(utterance)) or alignments
        model = replace(uncalibrated(step, speech, networks, verification, others), numbers=numbers)
        trials = make_trials(
            model,
            alignments.only(is_tried) or alignments,
            list(filter(is_tried, oov)),
            Distorter.of(speech.data.utterances, model.rate).without_words(),
            settings.utterances,
        )
        save_recogniser(calibrated(model, trials, axes, settings, workers), directory)


if __name__ == "__main__":
    run_step(main)
