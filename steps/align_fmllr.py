#!/usr/bin/env python3
"""Align a data dir with its transcripts, under an fMLLR transform for each speaker.

Reads the features and text of DATA, LANG, and MODEL. Writes OUT as steps/align_si.py does, and
trans.ark with the transforms.
"""

from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.directories import kinds
from digitasr.directories.model import ModelDir, log_diagnostics, write_model_dir, write_transforms
from digitasr.formats.settings import Positive
from digitasr.outputs.fingerprints import files
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech, add_alignment_options, check_apart
from digitasr.training.sat import align_with_fmllr


def main(step: Step) -> None:
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG MODEL OUT")
    kinds.expect_free(given.out, kinds.MODEL)
    check_apart(given.model, given.out)
    speech = Speech.open(step, given.data, given.lang)
    source = ModelDir.open(given.model, speech.lang)
    beam, fmllr = step.setting("train.beam", Positive), step.setting("fmllr", FmllrSettings)
    if (
        output := step.output(
            given.out, "model", [*speech.inputs, *source.inputs, *files(source.path, "beams.json")]
        )
    ).needs_making():
        with output.making() as directory:
            corpus = speech.corpus_for(source, output.shelf)
            alignments, transforms = align_with_fmllr(corpus, source.model, beam, fmllr)
            write_model_dir(directory, source.model, alignments, source.beams)
            write_transforms(directory, transforms, given.out)
            log_diagnostics(given.out, source.model, alignments)


if __name__ == "__main__":
    run_step(main)
