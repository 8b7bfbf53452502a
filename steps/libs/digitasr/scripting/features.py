"""What make_mfcc.py, make_plp.py, make_fbank.py and compute_cmvn_stats.py share."""

import logging
import shutil
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.features import Description
from digitasr.directories.model import ModelDir
from digitasr.formats.archive import read_index, write_index
from digitasr.formats.datadir import read_frame_shift
from digitasr.frontend.options import FeatureKind, FeatureOptions, read_feature_options
from digitasr.frontend.stored import write_features
from digitasr.outputs.fingerprints import file_digest, hash_files, hash_recordings
from digitasr.outputs.output import Output
from digitasr.outputs.ownership import make_room
from digitasr.outputs.record import Record
from digitasr.scripting.files import FEATURE_PLACES, FeatureFiles
from digitasr.scripting.step import Step
from digitasr.scripting.step_settings import StepSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FeatureSettings(StepSettings):
    PLACES: ClassVar = FEATURE_PLACES
    OPTIONS: ClassVar = {f"--{key.partition('.')[2]}-config": key for key in FEATURE_PLACES}

    files: FeatureFiles = FeatureFiles()


def feature_options(step: Step, kind: FeatureKind, rate: int) -> FeatureOptions:
    return read_feature_options(step.file(getattr(step.chosen.files, kind)), kind, rate)


def make_features(step: Step, description: str | None, kind: FeatureKind) -> None:
    add_rate_option(step)
    given = step.parse(description, "DATA [LOG] [ARCHIVES]", FeatureSettings)
    data = step.data(given.data)
    options = feature_options(step, kind, sample_rate(step, data))
    if not data.has_audio and (data.path / "frame_shift").exists():
        options = replace(options, frame_shift=read_frame_shift(data.path))
    decisive = [options, step.chosen.data.channel, place_of_archives(given)]
    output = step.output(data.path, "features", data.audio_inputs, decisive)
    output = replace(output, to_back_up=("feats.scp", "utt2num_frames", "feats.json"))  # As Kaldi.
    output.read()  # For the hashes that it remembers.
    hash_recordings(data.utterances, step.workers)
    if output.needs_making() or _lacks_an_archive(data):
        with output.making() as directory:
            archives: tuple[str | None, ...] = ()
            if data.has_audio:
                write_features(directory, data.path, data.utterances, options, step.workers)
                hash_files(written := sorted(directory.absolute().glob("feats*.ark")), step.workers)
                archives = tuple(map(file_digest, written))
                move_archives(directory / "feats.scp", given.archives, f"raw_{kind}_{data.name}")
            else:
                log.info("%s has no audio, so its features stay as they are", data.path)
            Description(options, archives).write(directory)
            if data.has_audio and not Record(data.path, "cmvn").read():
                make_room(data.path, ["cmvn.scp"], to_back_up=["cmvn.scp"])
                (data.path / "cmvn.scp").unlink(missing_ok=True)  # It is of the earlier features.
            log.info("%s: %d utterances at %d Hz", data.path, len(data.utterances), options.rate)
    copy_log(output, given.log, f"make_{kind}_{data.name}")


def add_rate_option(step: Step) -> None:
    step.parser.add_argument(
        "--rate-of",
        type=Path,
        metavar="DIR",
        help="a data dir or a model whose sample rate to work at, unless the front-end file has "
        "--sample-frequency (default: DATA's commonest, up to 16 kHz)",
    )


def sample_rate(step: Step, data: DataDir) -> int:
    if not (other := step.given.rate_of):
        return data.commonest_rate()
    kinds.expect(other, kinds.DATA, kinds.MODEL)
    if kinds.kind_of(other) == kinds.MODEL:
        return ModelDir.open(other).model.frontend.options.rate
    return step.data(other).commonest_rate()


def place_of_archives(given: Namespace) -> str | None:
    return kinds.link_to(given.archives, given.data) if given.archives else None


def move_archives(scp: Path, folder: Path | None, name: str) -> None:
    """Those beside an scp, from a scratch directory to the user's folder, if there is one.

    Data dirs of one name may share that folder, so an archive is named by its content too.
    """
    if not folder:
        return
    folder.mkdir(parents=True, exist_ok=True)
    index, targets = read_index(scp), {}
    for ark in scp.parent.glob(f"{scp.stem}*.ark"):
        target = targets[ark.name] = folder.absolute() / f"{name}.{file_digest(ark)}.ark"
        scratch = target.with_suffix(".tmp")
        try:
            shutil.move(ark, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    write_index(scp, {key: (targets[ark.name], offset) for key, (ark, offset) in index.items()})


def copy_log(output: Output, folder: Path | None, name: str) -> None:
    if folder and (written := output.directory / "log" / f"{output.name}.log").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(written, folder / f"{name}.log")


def _lacks_an_archive(data: DataDir) -> bool:
    paths = {path for path, _ in read_index(data.path / "feats.scp").values()}
    return data.has_audio and not all(path.exists() for path in paths)
