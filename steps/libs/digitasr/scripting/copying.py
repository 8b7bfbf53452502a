"""What the steps that write a data dir from others share."""

import logging
from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.copying import FEATURE_FILES, Part, write_parts
from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance, refuse_to_overwrite
from digitasr.outputs.fingerprints import digest, files
from digitasr.outputs.record import Record
from digitasr.scripting.step import Step
from digitasr.scripting.training import check_apart

log = logging.getLogger(__name__)

_values = attrgetter(*(each.name for each in fields(Utterance)))


def write_data(step: Step, target: Path, parts: Sequence[Part], with_features: bool = True) -> None:
    """A data dir that one of these steps wrote is replaced, and any other refused."""
    kinds.expect_free(target, kinds.DATA)
    inputs, chosen = [], []
    for part in parts:
        check_apart(part.source.path, target)
        inputs += files(
            part.source.path, "phones.ctm", "utt2uniq", *(FEATURE_FILES if with_features else ())
        )
        chosen += [_values(part.renamed(u)) for u in part.utterances]
    if not chosen:
        raise UserError(f"no utterance is left for {target}. Check what was asked for.")
    marks = [(part.source.synthetic, part.source.skipped) for part in parts]
    output = step.output(target, "data", inputs, [digest(chosen), marks])
    is_released = (
        "settings" in Record(target, "features").read()
    )  # Version 0.1 kept no tables there.
    if not (output.was_begun() or (is_released and not (target / "utt2spk").exists())):
        refuse_to_overwrite(target)
    if output.needs_making():
        with output.making() as directory:
            write_parts(directory, parts, with_features)
            speakers = {part.renamed(u).speaker for part in parts for u in part.utterances}
            log.info(
                "wrote %s, with %d utterances of %d speakers", target, len(chosen), len(speakers)
            )
