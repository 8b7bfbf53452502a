#!/usr/bin/env python3
"""Align a data dir with its transcripts.

Reads the features and text of DATA, LANG, and MODEL. Writes OUT, a model dir: a copy of the model,
ali.*.gz, word_times.gz, labels.txt and unaligned.txt.
"""

import logging
from dataclasses import dataclass
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.model import ModelDir, log_diagnostics, mark_alignments, write_model_dir
from digitasr.outputs.fingerprints import files
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import AlignmentBeam, AlignmentSettings, Speech, check_apart
from digitasr.training.triphones import TriphoneSettings
from digitasr.training.whole_words import WholeWordSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(AlignmentSettings):
    PLACES: ClassVar = {"train.beam": "systems.*.train.beam"}
    FOR_WORDS: ClassVar = {"train": AlignmentBeam(WholeWordSettings().beam)}

    train: AlignmentBeam = AlignmentBeam(TriphoneSettings().beam)


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG MODEL OUT", Settings)
    kinds.expect_free(given.out, kinds.MODEL)
    check_apart(given.model, given.out)
    beam = step.settings(Settings, given.out, ModelDir.open(given.model).model).train.beam
    speech = Speech.open(step, given.data, given.lang)
    source = ModelDir.open(given.model, speech.lang)
    inputs = [*speech.inputs, *source.inputs, *files(source.path, "beams.json")]
    if (output := step.output(given.out, "model", inputs)).needs_making():
        with output.making() as directory:
            if source.holds_alignments(fingerprint := speech.alignment_fingerprint(beam)):
                source.copy_to(directory)
                log.info("%s: copied, as %s has these alignments already", given.out, source.path)
                return
            alignments = speech.corpus_for(source).align(source.model, beam)
            write_model_dir(directory, source.model, alignments, source.beams)
            mark_alignments(directory, fingerprint)
            log_diagnostics(given.out, source.model, alignments)


if __name__ == "__main__":
    run_step(main)
