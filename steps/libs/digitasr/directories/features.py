"""The features of a data dir: feats.scp and cmvn.scp, and feats.json, which says what they are."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from digitasr.directories.data import HIGHEST_RATE, DataDir
from digitasr.errors import UserError, some
from digitasr.formats.archive import Location, read_index, read_matrix
from digitasr.formats.datadir import Utterance, read_frame_shift
from digitasr.formats.stored import StoredFormat
from digitasr.formats.text import read_table
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.frontend.stored import StoredFeatures, held_features
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import CMVN, FEATURES, Input, file_digest, files
from digitasr.outputs.record import Record
from digitasr.parallel import Workers, spread

FEATURES_FORMAT = StoredFormat("digitasr features", 1)


@dataclass(frozen=True)
class Description:
    """How features were made, and the hashes of the archives that they were written to."""

    options: FeatureOptions
    archives: tuple[str | None, ...] = ()

    def write(self, directory: Path) -> None:
        FEATURES_FORMAT.write(directory / "feats.json", asdict(self))

    @staticmethod
    def read(directory: Path) -> "Description | None":
        """Read a data dir's feats.json. Features that were made elsewhere have none."""
        if (directory / "feats.json").exists():
            fields = FEATURES_FORMAT.read(directory / "feats.json")
            return Description(FeatureOptions(**fields["options"]), tuple(fields["archives"]))
        released = Record(directory, "features").read().get("settings")  # In version 1.
        return Description(FeatureOptions(**released)) if released else None


@dataclass(frozen=True)
class Features:
    data: DataDir
    index: Mapping[str, Location]
    options: FeatureOptions | None  # None if they were made elsewhere, as by Kaldi.
    most: int | None = None  # Of the utterances, if only a sample of them is used.

    @staticmethod
    def of(data: DataDir) -> "Features":
        path, cure = data.path, f"Run steps/make_mfcc.py {data.path}"
        if not (path / "feats.scp").exists():
            raise UserError(f"{path} has no feats.scp. {cure}, or make_plp.py or make_fbank.py.")
        index, description = read_index(path / "feats.scp"), Description.read(path)
        if lacking := [u.id for u in data.utterances if u.id not in index]:
            raise UserError(f"{path}/feats.scp lacks {some(lacking)}. {cure} again.")
        Record(path, "cmvn").read()  # It remembers the archives' hashes.
        for archive in _archives(index):
            if not archive.is_file():
                raise UserError(f"{archive}, which {path}/feats.scp names, is gone. {cure} again.")
            known = description.archives if description else ()
            if known and file_digest(archive) not in known:
                raise UserError(
                    f"{archive} is not the archive that {path}/feats.json describes. {cure} again, "
                    "or if the features come from elsewhere, remove feats.json."
                )
        return Features(data, index, description.options if description else None)

    @property
    def inputs(self) -> list[Input]:
        shift = ["frame_shift"] if (self.data.path / "frame_shift").exists() else []
        return files(self.data.path, FEATURES, CMVN, "feats.json", "utt2spk", "spk2utt", *shift)

    @property
    def utterances(self) -> Sequence[Utterance]:
        return spread(self.data.utterances, self.most) if self.most else self.data.utterances

    @cached_property
    def frames(self) -> dict[str, int]:
        listed = self.data.path / "utt2num_frames"
        known = read_table(listed) if self.options and listed.exists() else {}
        return {
            u.id: int(known[u.id]) if u.id in known else len(read_matrix(self.index[u.id]))
            for u in self.data.utterances
        }

    def frontend(self, settings: PipelineSettings) -> FrontEnd:
        """The front end of a new model. Features from elsewhere count as Kaldi's usual ones."""
        shift = read_frame_shift(self.data.path)
        kaldis = FeatureOptions(settings.features, HIGHEST_RATE, False, frame_shift=shift)
        options = self.options or kaldis
        return FrontEnd(options, replace(settings, features=options.kind))

    @property
    def can_be_augmented(self) -> bool:
        """Whether there is audio, and it is known how to make more features like these."""
        return bool(self.options) and self.data.has_audio

    def require_audio(self) -> None:
        """Refuse unless more features like these can be computed."""
        self.data.require_audio()
        if not self.options:
            raise UserError(
                f"this step computes features from audio, and cannot tell how those of "
                f"{self.data.path} were made. Make them with steps/make_mfcc.py."
            )

    def stored(self, frontend: FrontEnd) -> list[StoredFeatures]:
        """Each utterance's features, with its speaker's statistics if those are needed."""
        utterances = self.utterances
        stats = self._speaker_stats if _is_per_speaker(frontend) else self._any_speaker_stats()
        return [StoredFeatures(self.index[u.id], stats.get(u.speaker)) for u in utterances]

    def for_model(self, model: AcousticModel, where: Path) -> list[StoredFeatures]:
        width = model.frontend.input_width(model.gmms.means.shape[1])
        return self.for_frontend(model.frontend, where, width)

    def for_frontend(self, frontend: FrontEnd, where: Path, width: int) -> list[StoredFeatures]:
        """The features, checked to be those that the model in `where` was trained on."""
        wanted, path = frontend.options, self.data.path
        cure = f"Make them as its training data's were, with steps/make_{wanted.kind}.py."
        if differences := self._differences(wanted):
            rate = f" --rate-of {where} sets the rate." * ("sample-frequency" in differences)
            raise UserError(
                f"the features of {path} do not fit {where}: {differences}. {cure}{rate}"
            )
        stored = self.stored(frontend)
        if (found := stored[0].raw().shape[1]) != width:
            raise UserError(
                f"the features of {path} have {found} coefficients, and {where} was trained on "
                f"{width}. {cure}"
            )
        return stored

    def or_from_audio(self, frontend: FrontEnd, workers: Workers) -> list[StoredFeatures]:
        """The features for a step's second model: these if they fit, or else new ones."""
        if not (self.data.has_audio and self._differences(frontend.options)):
            return self.stored(frontend)
        wanted, speakers = {u.id for u in self.utterances}, {u.speaker for u in self.utterances}
        theirs = [u for u in self.data.utterances if u.speaker in speakers]
        return held_features(theirs, wanted, frontend.options, workers)

    def _differences(self, wanted: FeatureOptions) -> str:
        if not self.options:
            is_stated = (self.data.path / "frame_shift").exists()
            shift = read_frame_shift(self.data.path) if is_stated else wanted.frame_shift
            fault = f"they are {shift:g} ms apart, and it needs {wanted.frame_shift:g}"
            return fault if shift != wanted.frame_shift else ""
        if self.options.kind != wanted.kind:
            return f"they are {self.options.kind}, and it needs {wanted.kind}"
        ours = asdict(self.options)
        return ", ".join(
            f"--{name.replace('_', '-')} is {ours[name]} where it needs {value}"
            for name, value in asdict(wanted).items()
            if value != ours[name] and name != "dither"
        )

    def _any_speaker_stats(self) -> dict[str, np.ndarray]:
        """Any statistics, for a front end that needs none but may share its features."""
        try:
            return self._speaker_stats
        except UserError:
            return {}

    @cached_property
    def _speaker_stats(self) -> dict[str, np.ndarray]:
        path, record = self.data.path, Record(self.data.path, "cmvn")
        cure = f"Run steps/compute_cmvn_stats.py {path}."
        if not (path / "cmvn.scp").exists():
            raise UserError(f"{path} has no cmvn.scp, to normalise each speaker by. {cure}")
        if record.read() and (fault := record.fault()):
            raise UserError(f"{path}/cmvn.scp {fault}. {cure}")
        index, speakers = read_index(path / "cmvn.scp"), set(self.data.speakers.values())
        if lacking := sorted(speakers - index.keys()):
            raise UserError(f"{path}/cmvn.scp lacks the speakers {some(lacking)}. {cure}")
        return {speaker: read_matrix(index[speaker]) for speaker in speakers}


def check_same_frames(one: FrontEnd, other: FrontEnd) -> None:
    """Refuse unless an alignment on one front end's frames can label the other's."""
    ours, theirs = ((f.options.rate, f.options.framing, f.settings.subsample) for f in (one, other))
    if ours != theirs:
        raise UserError(
            f"the {one.options.kind} and {other.options.kind} features have different frames. "
            "Give them one --sample-frequency, --frame-length, --frame-shift and --snip-edges."
        )


def _archives(index: Mapping[str, Location]) -> list[Path]:
    return sorted({path for path, _ in index.values()})


def _is_per_speaker(frontend: FrontEnd) -> bool:
    return frontend.settings.per == "speaker" and frontend.settings.normalize.startswith("mean")
