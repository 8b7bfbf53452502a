#!/usr/bin/env python3
"""Align a data dir with its transcripts, under an fMLLR transform for each speaker.

Reads the features and text of DATA, LANG, and MODEL. Writes OUT as steps/align_si.py does, and
trans.ark with the transforms.
"""

from dataclasses import dataclass
from typing import ClassVar

from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.directories import kinds
from digitasr.directories.model import ModelDir, log_diagnostics, write_model_dir, write_transforms
from digitasr.outputs.fingerprints import files
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import AlignmentBeam, AlignmentSettings, Speech, check_apart
from digitasr.training.sat import SatSettings, align_with_fmllr


@dataclass(frozen=True)
class Settings(AlignmentSettings):
    USUAL = "sat"
    PLACES: ClassVar = {"train.beam": "systems.*.train.beam", "fmllr": "systems.*.train.fmllr"}

    train: AlignmentBeam = AlignmentBeam(SatSettings().beam)
    fmllr: FmllrSettings = FmllrSettings()


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG MODEL OUT", Settings)
    settings = step.settings(Settings, given.out)
    kinds.expect_free(given.out, kinds.MODEL)
    check_apart(given.model, given.out)
    speech = Speech.open(step, given.data, given.lang)
    source = ModelDir.open(given.model, speech.lang)
    beam, fmllr = settings.train.beam, settings.fmllr
    inputs = [*speech.inputs, *source.inputs, *files(source.path, "beams.json")]
    if (output := step.output(given.out, "model", inputs)).needs_making():
        with output.making() as directory:
            corpus = speech.corpus_for(source)
            alignments, transforms = align_with_fmllr(corpus, source.model, beam, fmllr)
            write_model_dir(directory, source.model, alignments, source.beams)
            write_transforms(directory, transforms, given.out)
            log_diagnostics(given.out, source.model, alignments)


if __name__ == "__main__":
    run_step(main)
