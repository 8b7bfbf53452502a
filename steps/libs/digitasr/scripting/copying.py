"""What the steps that write a data dir from others share."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.copying import FEATURE_FILES, Part, write_parts
from digitasr.directories.data import DataSettings
from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.outputs.fingerprints import digest, files
from digitasr.scripting.step import Step
from digitasr.scripting.step_settings import StepSettings
from digitasr.scripting.training import check_apart

log = logging.getLogger(__name__)

_values = attrgetter(*(each.name for each in fields(Utterance)))


@dataclass(frozen=True)
class ToolSettings(StepSettings):
    """As in Kaldi, a data-dir tool runs no command of wav.scp unless it is told to."""

    data: DataSettings = DataSettings(allow_commands=None)


def write_data(step: Step, target: Path, parts: Sequence[Part], with_features: bool = True) -> None:
    """Write the data dir `target` from parts of others, unless it is up to date."""
    kinds.expect_free(target, kinds.DATA)
    inputs, chosen = [], []
    for part in parts:
        check_apart(part.source.path, target)
        inputs += [*part.source.label_inputs, *files(part.source.path, "wav.scp", "phones.ctm")]
        inputs += files(part.source.path, *FEATURE_FILES) if with_features else []
        if with_features and (part.source.path / "frame_shift").exists():
            inputs += files(part.source.path, "frame_shift")
        chosen += [_values(part.renamed(u)) for u in part.utterances]
    if not chosen:
        raise UserError(f"no utterance is left for {target}. Check what was asked for.")
    marks = [(part.source.synthetic, part.source.skipped) for part in parts]
    is_checked = step.chosen.data.skip_bad and step.chosen.data.allow_commands is not None
    output = step.output(target, "data", inputs, [digest(chosen), marks, is_checked])
    if output.needs_making():
        with output.making() as directory:
            write_parts(directory, parts, with_features)
            if is_checked:
                (directory / "skipped.txt").touch()
            speakers = {part.renamed(u).speaker for part in parts for u in part.utterances}
            log.info(
                "wrote %s, with %d utterances of %d speakers", target, len(chosen), len(speakers)
            )
