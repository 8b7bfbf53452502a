#!/usr/bin/env python3
"""Train the neural acoustic models of the final recogniser, on augmented speech.

Reads the features, audio and text of DATA, LANG, and a phone model with its alignments in ALI.
Writes OUT: the networks, a cross-validation network for steps/calibrate.py, and an anti-model.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.features import check_same_frames
from digitasr.directories.networks import Networks
from digitasr.frontend.options import read_feature_options
from digitasr.frontend.pipeline import FrontEnd
from digitasr.scripting.files import BandsFile
from digitasr.scripting.neural import NeuralTraining, NeuralTrainingSettings
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import add_oov_option
from digitasr.training.ensemble import EnsembleSettings, train_ensemble
from digitasr.training.held_out import CALIBRATION_PART
from digitasr.training.oov import recognised

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(NeuralTrainingSettings):
    PLACES: ClassVar = {"files.bands": "final.bands", "neural": "final.neural"}
    OPTIONS: ClassVar = {"--bands-config": "files.bands"}

    files: BandsFile = BandsFile()
    neural: EnsembleSettings = EnsembleSettings()


def main(step: Step) -> None:
    add_oov_option(step)
    given = step.parse(__doc__, "DATA LANG ALI OUT", Settings)
    kinds.expect_free(given.out, kinds.NETWORKS)
    settings, training = step.settings(Settings, given.ali), NeuralTraining.open(step)
    model = training.source.model
    bands = read_feature_options(
        step.file(settings.files.bands), "fbank", model.frontend.options.rate
    )
    check_same_frames(FrontEnd(bands, model.frontend.settings), model.frontend)

    if not (output := step.output(given.out, "model", training.inputs)).needs_making():
        return
    with output.making() as directory:
        alignments, parts = training.alignments(), training.parts()
        utterances = [aligned.example.utterance for aligned in alignments]
        held_out = [parts.of(utterance) == CALIBRATION_PART for utterance in utterances]
        oov = [utterance for utterance in training.oov if parts.of(utterance) != CALIBRATION_PART]
        paths = recognised(model, training.grammar(), training.search, oov, step.workers)
        ensemble = train_ensemble(
            model, alignments, held_out, paths, bands, settings.neural, step.spilling_workers
        )
        Networks(ensemble, bands, model, parts).save(directory)
        size = sum(each.size for network in ensemble.members for each in network.parameters)
        log.info("%s: %d neural parameters", given.out, size)


if __name__ == "__main__":
    run_step(main)
