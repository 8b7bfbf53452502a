#!/usr/bin/env python3
"""Classify, recognise and verify phones and words with Markov and Nakamura's four scores.

Reads TRAIN, LANG, the monophones in MODEL with their alignments of TRAIN, and each of the TESTS.
REFERENCE marks their phones and words, unless one has a phones.ctm. Writes OUT/trials.json.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.features import Features, check_same_frames
from digitasr.directories.model import ModelDir
from digitasr.directories.results import print_figure
from digitasr.formats.ctm import read_ctm
from digitasr.formats.settings import Positive
from digitasr.formats.trials import read_trials, together, write_trials
from digitasr.outputs.fingerprints import files
from digitasr.scripting.references import reference_alignments
from digitasr.scripting.scoring import add_tuning_set_option, check_sets
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.scripting.training import Speech
from digitasr.training.triphones import TriphoneSettings
from digitasr.verification.markov_trials import (
    Test,
    TrialSettings,
    aligned_phones,
    marked_phones,
    transformation_trials,
)
from digitasr.verification.transformations import TransformationSettings, fit_transformations


@dataclass(frozen=True)
class Settings(StepSettings, TrialSettings):
    SECTION = "markov"
    PLACES: ClassVar = {"align_beam": "systems.*.train.beam"}

    transformations: TransformationSettings = TransformationSettings()
    align_beam: Positive = TriphoneSettings().beam


def tests_in(step: Step, features: Features, source: ModelDir, reference: ModelDir) -> list[Test]:
    data, model, marker = features.data, source.model, reference.model
    stored = {model.frontend.options: features.for_model(model, source.path)}
    found = reference_alignments(features, marker, stored, step.workers, step.chosen.align_beam)
    ctm = data.path / "phones.ctm"
    marks = marked_phones(read_ctm(ctm) if ctm.exists() else (), model)
    return [
        Test(
            data.name, each, marks.get(each.example.utterance.id, aligned_phones(marker.hmms, each))
        )
        for each in found
    ]


def main(step: Step) -> None:
    add_tuning_set_option(step)
    given = step.parse(
        __doc__,
        "TRAIN LANG MODEL REFERENCE TESTS... OUT",
        Settings,
        TRAIN="the training data dir",
        REFERENCE="a phone model's dir, with alignments of TRAIN",
        TESTS="data dirs with transcripts",
    )
    kinds.expect_free(given.out)
    settings = step.settings(Settings, given.reference)
    train = Speech.open(step, given.train, given.lang)
    source, reference = (ModelDir.open(path, train.lang) for path in (given.model, given.reference))
    source.require_phones(monophones=True)
    reference.require_phones()
    check_same_frames(source.model.frontend, reference.model.frontend)
    sets = [Features.of(step.data(path)) for path in given.tests]
    check_sets(step, [features.data for features in sets])

    inputs = [*train.inputs, *source.alignment_inputs, *reference.alignment_inputs]
    for features in sets:
        inputs += [
            *features.inputs,
            *features.data.label_inputs,
            *files(features.data.path, "phones.ctm"),
        ]
    if (output := step.output(given.out, "trials", inputs, also=given.tune_on)).needs_making():
        with output.making() as directory:
            corpus, model = train.corpus_for(source), source.model
            transformations = fit_transformations(
                model, source.alignments(corpus, train.features), settings.transformations
            )
            marked = replace(reference.alignments(corpus, train.features), workers=step.workers)
            tests = [test for each in sets for test in tests_in(step, each, source, reference)]
            hmms = reference.model.hmms
            trials = transformation_trials(
                model, transformations, hmms, marked, tests, given.tune_on, settings
            )
            write_trials(directory, trials)
    trials = read_trials(given.out)
    for name in dict.fromkeys(group.set for group in trials if group.task == "words"):
        own = together(trials, "words", [name]).items()
        rates = ", ".join(f"{100 * (1 - each['right'].mean()):.2f} {score}" for score, each in own)
        print_figure(f"%WER {rates} on the isolated words of {name}", train.data.synthetic)


if __name__ == "__main__":
    run_step(main)
