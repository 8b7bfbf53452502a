#!/usr/bin/env python3
"""Train Feng and Du's verifiers: an anti-model for each phone, by MLE, by MVE, and by both.

Reads the features, audio and text of DATA, LANG, and the recogniser with its alignments in ALI,
whose tied states the target models start as. Writes OUT: model.json, model.npz and acoustic/.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.model import ModelDir
from digitasr.formats.settings import setting
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.scripting.training import Speech, add_oov_option, oov_speech
from digitasr.search.decoder import SearchSettings
from digitasr.training.held_out import (
    CALIBRATION_PART,
    HeldOutDecoder,
    HeldOutSettings,
    Parts,
    cross_validation_model,
)
from digitasr.verification.impostors import make_verifiers
from digitasr.verification.training import VerifierSettings


@dataclass(frozen=True)
class Settings(StepSettings):
    PLACES: ClassVar = {"train": "verifier.train", "decode": "decode systems.*.decode"}

    train: VerifierSettings = setting(VerifierSettings(), "all these values are ours")
    decode: SearchSettings = SearchSettings(max_active=3000)
    held_out: HeldOutSettings = HeldOutSettings()


def main(step: Step) -> None:
    add_oov_option(step)
    given = step.parse(
        __doc__,
        "DATA LANG ALI [TARGETS] OUT",
        Settings,
        TARGETS="monophones, for one more verifier, which steps/calibrate.py needs",
    )
    kinds.expect_free(given.out, kinds.VERIFIERS)
    settings = step.settings(Settings, given.ali)
    search, held_out = settings.decode, settings.held_out
    speech = Speech.open(step, given.data, given.lang).sample(settings.train.utterances)
    oov, oov_inputs = oov_speech(step)
    features, lang = speech.features, speech.lang
    features.require_audio()
    source = ModelDir.open(given.ali, lang)
    source.require_phones()
    model, targets = source.model, given.targets and ModelDir.open(given.targets, lang)
    inputs = [*speech.inputs, *speech.data.audio_inputs, *lang.grammar_inputs, *oov_inputs]
    if targets:
        targets.require_phones(monophones=True)
        check_same_frames(model.frontend, targets.model.frontend)
        inputs += targets.inputs
    if not (
        output := step.output(given.out, "model", inputs + source.alignment_inputs)
    ).needs_making():
        return
    with output.making() as directory:
        stored = {model.frontend.options: features.for_model(model, source.path)}
        if targets and (frontend := targets.model.frontend).options not in stored:
            stored[frontend.options] = features.or_from_audio(frontend, step.workers)
        corpus, monophones = speech.corpus(stored), None
        alignments = source.alignments(corpus, features)
        parts = Parts.deal(speech.data.utterances, held_out.parts)
        _, grammar = lang.first_grammar(["frequent", *search.grammar])
        beamed = search.with_beams(source.beams)
        decoder = HeldOutDecoder.of(model, alignments, parts, held_out.schedule, grammar, beamed)
        if targets:
            by_targets = corpus.align(targets.model, targets.beams.beam)
            others = by_targets.only(lambda u: parts.of(u) != CALIBRATION_PART) or by_targets
            monophones = cross_validation_model(targets.model, others, held_out.schedule)
        alignments = replace(alignments, workers=step.workers)
        make_verifiers(model, monophones, alignments, oov, decoder, settings.train).save(directory)


if __name__ == "__main__":
    run_step(main)
