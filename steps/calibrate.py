#!/usr/bin/env python3
"""Choose a recogniser's weights, confidence and threshold, by held-out decoding.

Reads what steps/train_nnet.py or steps/train_heads.py read, its output NNET, and any VERIFIER. No
test set is read. Writes OUT: a cross-validation model with all that was chosen on it, for
steps/export_model.py.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, ClassVar

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.heads import HeadsDir
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.directories.networks import Networks, load_networks, stored_model_inputs
from digitasr.encoders.whisper_decoder import has_decoder
from digitasr.errors import UserError
from digitasr.evaluation.tuning import Axes
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import (
    Natural,
    NonNegative,
    Positive,
    only,
    setting,
)
from digitasr.formats.text import read_text
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.models.acoustic import AcousticModel
from digitasr.models.durations import Durations
from digitasr.outputs.fingerprints import files
from digitasr.recognition.calibration_trials import make_trials
from digitasr.recognition.confidence import ConfidenceMeter, GaussianChecks
from digitasr.recognition.held_out import CalibrationSettings, calibrated
from digitasr.recognition.hybrid import Hybrid, HybridSettings
from digitasr.recognition.model import FinalModel
from digitasr.recognition.numerals import read_numbers
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.stored import save_recogniser
from digitasr.recognition.transcriber import Transcriber, TranscriberSettings
from digitasr.recognition.written import read_markers
from digitasr.scripting.features import feature_options
from digitasr.scripting.files import FEATURE_PLACES, FeatureFiles
from digitasr.scripting.neural import FINAL_SEARCH
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.scripting.training import Speech, add_oov_option, oov_speech
from digitasr.search.decoder import DecodeSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.scorer import STRUCTURE_FRONTEND, with_deltas
from digitasr.structure.training import fit_ratios
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.held_out import CALIBRATION_PART, HeldOutSettings, cross_validation_model
from digitasr.training.viterbi import Schedule
from digitasr.verification.training import HELD_OUT, Verifiers


@dataclass(frozen=True)
class Structure:
    frontend: PipelineSettings = STRUCTURE_FRONTEND
    ratio: RatioSettings = RatioSettings()


@dataclass(frozen=True)
class Settings(StepSettings):
    SECTION = "final"
    PLACES: ClassVar = FEATURE_PLACES | {
        "structure.frontend": "sem.frontend",
        "structure.ratio": "sem.ratio",
        "schedule": "held_out.schedule",
    }
    OPTIONS: ClassVar = {
        "--false-rejections": "calibration.false_rejections",
        "--amid-other-speech": "calibration.amid_other_speech",
    }

    hybrid: HybridSettings = HybridSettings()
    decode: DecodeSettings = FINAL_SEARCH
    rescoring: Annotated[dict[str, NonNegative], only("duration", "identity")] = setting(
        {"duration": 8, "identity": 1},
        "the lattice's further scores. `identity` is `pretrained`'s",
    )
    tune: Annotated[Axes, only("graph", "words", "duration", "identity")] = setting(
        {"graph": (6,), "words": (0, 10, 20, 30, 40, 50), "duration": (0, 4, 8, 12, 16)},
        "the weights to try",
    )
    transcriber: TranscriberSettings = setting(TranscriberSettings(), "with --markers")
    encoder_prior_scale: NonNegative = setting(0.7, "what hybrid.prior_scale is, for `pretrained`")
    posterior_scale: Positive = setting(14.0, "what lattice costs are divided by")
    other_speech_penalty: float | None = setting(
        6.0, "a frame's. Less eats words. null: no garbage model"
    )
    calibration: CalibrationSettings = CalibrationSettings()
    files: FeatureFiles = FeatureFiles()
    structure: Structure = Structure()
    schedule: Schedule = HeldOutSettings().schedule
    seed: Natural = 0


def open_verifiers(step: Step, path: Path, acoustic: AcousticModel) -> tuple[Verifiers, FrontEnd]:
    """Load the verifiers, and make the front end of the structure scores."""
    kinds.expect(path, kinds.VERIFIERS)
    verifiers, rate = Verifiers.load(path), acoustic.frontend.options.rate
    if HELD_OUT not in verifiers.methods:
        raise UserError(
            f"{path} was trained for the paper's tables alone. Give steps/train_anti_models.py "
            "its TARGETS, as stage 13 does without --paper."
        )
    if not verifiers.fits(acoustic.lexicon):
        raise UserError(
            f"{path} has other words or phones than {step.given.nnet}. "
            "Train both with one lang dir."
        )
    settings = step.chosen.structure.frontend
    options = feature_options(step, settings.features, rate)
    structure = with_deltas(FrontEnd(options, settings))
    for frontend in (structure, verifiers.frontend):
        check_same_frames(frontend, acoustic.frontend)
    return verifiers, structure


def open_transcriber(step: Step, networks: Networks | HeadsDir) -> Transcriber:
    if not (
        step.given.numbers and isinstance(networks, HeadsDir) and has_decoder(networks.encoder)
    ):
        raise UserError(
            "--markers needs --numbers, and heads on all the layers of a Whisper from the hub, "
            "with none of them tuned. Train such heads, or leave the option out."
        )
    return Transcriber(networks.encoder, step.chosen.transcriber, read_markers(step.given.markers))


def uncalibrated(
    settings: Settings,
    speech: Speech,
    networks: Networks | HeadsDir,
    verification: tuple[Verifiers, FrontEnd] | None,
    others: Alignments,
) -> FinalModel:
    """The cross-validation model, made of the `others` than the held-out speakers."""
    acoustic, hybrid = networks.acoustic, settings.hybrid
    scorer: Hybrid | Pretrained
    if isinstance(networks, Networks):
        without = cross_validation_model(acoustic, others, settings.schedule)
        _, priors, network, anti_model = networks.ensemble
        scorer = Hybrid(without, networks.bands, [network], priors, hybrid, anti_model)
    else:
        _, head, other_speech, priors = networks.heads
        scale = settings.encoder_prior_scale
        scorer = Pretrained(acoustic, networks.encoder, head, other_speech, priors, scale)
    checks = None
    if verification:
        verifiers, structure = verification
        ratios = fit_ratios(acoustic.hmms, structure, others, settings.structure.ratio)
        checks = GaussianChecks(verifiers.methods[HELD_OUT], verifiers.frontend, ratios, structure)
    durations = Durations.fit((each.path.words for each in others), len(acoustic.lexicon.words))
    search, has_identities = settings.decode, isinstance(scorer, Pretrained) and scorer.words.words
    return FinalModel(
        scorer,
        speech.lang.first_grammar(search.grammar)[1],
        search,
        settings.posterior_scale,
        settings.other_speech_penalty,
        ConfidenceMeter(durations, checks),
        {n: w for n, w in settings.rescoring.items() if n != "identity" or has_identities},
    )


def add_options(step: Step) -> None:
    add_oov_option(step)
    add = step.parser.add_argument
    add("--numbers", type=Path, metavar="FILE", help="number words, as in conf/en/numbers.txt")
    add(
        "--markers",
        type=Path,
        metavar="FILE",
        help="as conf/en/markers.txt: adds Whisper's decoder",
    )
    add(
        "--spk-list",
        type=Path,
        metavar="FILE",
        help="the real speakers. Any others give only phrases, for --markers",
    )


def main(step: Step) -> None:
    add_options(step)
    given = step.parse(
        __doc__,
        "DATA LANG ALI NNET [VERIFIER] OUT",
        Settings,
        NNET="from steps/train_nnet.py or steps/train_heads.py",
        VERIFIER="from steps/train_anti_models.py; with none, structure is left out too",
    )
    kinds.expect_free(given.out, kinds.RECOGNISER)
    settings = step.settings(Settings)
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
    transcriber = given.markers and open_transcriber(step, networks)
    listed = set(read_text(given.spk_list).split()) if given.spk_list else None

    def is_held_out(utterance: Utterance) -> bool:
        return networks.parts.of(utterance) == CALIBRATION_PART

    def is_tried(utterance: Utterance) -> bool:
        return is_held_out(utterance) and (listed is None or utterance.speaker in listed)

    inputs = [*speech.inputs, *speech.data.audio_inputs, *speech.lang.grammar_inputs, *oov_inputs]
    inputs += source.alignment_inputs
    for directory in filter(None, (given.nnet, given.verifier)):
        inputs += stored_model_inputs(directory)
    for path in filter(None, (given.numbers, given.markers, given.spk_list)):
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
        model = replace(
            uncalibrated(settings, speech, networks, verification, others),
            numbers=numbers,
            transcriber=transcriber,
        )
        synthetic = transcriber and alignments.only(lambda u: is_held_out(u) and not is_tried(u))
        trials = make_trials(
            model,
            alignments.only(is_tried) or alignments,
            synthetic or (),
            list(filter(is_tried, oov)),
            NoiseAugmenter.of(speech.data.utterances, model.rate, settings.seed).without_words(),
            settings.calibration.utterances,
        )
        save_recogniser(
            calibrated(model, trials, settings.tune, settings.calibration, workers), directory
        )


if __name__ == "__main__":
    run_step(main)
