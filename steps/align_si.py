#!/usr/bin/env python3
"""Align a data dir with its transcripts.

Reads the features and text of DATA, LANG, and MODEL. Writes OUT, a model dir: a copy of the model,
ali.*.gz, word_times.gz, labels.txt and unaligned.txt.
"""

import logging

from digitasr.directories import kinds
from digitasr.directories.model import ModelDir, log_diagnostics, mark_alignments, write_model_dir
from digitasr.formats.settings import Positive
from digitasr.outputs.fingerprints import files
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech, add_alignment_options, check_apart

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    add_alignment_options(step)
    given = step.parse(__doc__, "DATA LANG MODEL OUT")
    kinds.expect_free(given.out, kinds.MODEL)
    check_apart(given.model, given.out)
    step.suit(ModelDir.open(given.model).model)
    speech = Speech.open(step, given.data, given.lang)
    source = ModelDir.open(given.model, speech.lang)
    beam = step.setting("train.beam", Positive)
    inputs = [*speech.inputs, *source.inputs, *files(source.path, "beams.json")]
    if (output := step.output(given.out, "model", inputs)).needs_making():
        with output.making() as directory:
            if source.holds_alignments(fingerprint := speech.alignment_fingerprint(beam)):
                source.copy_to(directory)
                log.info("%s: copied, as %s has these alignments already", given.out, source.path)
                return
            alignments = speech.corpus_for(source, output.shelf).align(source.model, beam)
            write_model_dir(directory, source.model, alignments, source.beams)
            mark_alignments(directory, fingerprint)
            log_diagnostics(given.out, source.model, alignments)


if __name__ == "__main__":
    run_step(main)
