"""A data dir, as a step reads it."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from digitasr.directories import kinds
from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.audio import rate_and_seconds
from digitasr.formats.checks import Checked, check_audio, sound_only
from digitasr.formats.corpus import is_synthetic
from digitasr.formats.datadir import Utterance, read_data_dir
from digitasr.formats.settings import Count, setting
from digitasr.formats.sources import is_command
from digitasr.formats.text import read_table
from digitasr.limits import MAX_ALIGNED_SECONDS, MAX_SECONDS
from digitasr.outputs.fingerprints import AUDIO, Input, files
from digitasr.outputs.record import Record
from digitasr.parallel import Workers, spread

HIGHEST_RATE = 16000
_RATE_SAMPLE = 15


@dataclass(frozen=True)
class DataSettings:
    skip_bad: bool = setting(False, "leave out utterances at fault")
    allow_commands: bool | None = setting(True, "run the commands in wav.scp")  # None: leave them.
    channel: Count = setting(1, "the channel of a recording, from 1")


@dataclass(frozen=True)
class DataDir:
    path: Path
    utterances: Sequence[Utterance]
    skipped: Sequence[str] = ()  # A fault of each utterance that was left out.

    @staticmethod
    def open(path: Path, settings: DataSettings | None = None) -> "DataDir":
        kinds.expect(path, kinds.DATA)
        settings, faults = settings or DataSettings(), list[str]()
        utterances = read_allowed(path, settings, faults)
        if settings.skip_bad and not _is_checked_copy(path):
            check_recordings(path, utterances, faults, Workers(), settings)
        raise_faults([f for f in faults if not (settings.skip_bad and isinstance(f, Fault))])
        return DataDir.without_faulty(path, utterances, faults)

    @staticmethod
    def without_faulty(
        path: Path, utterances: Sequence[Utterance], faults: Sequence[str]
    ) -> "DataDir":
        if not (sound := sound_only(utterances, faults)):
            raise UserError(f"every utterance of {path} is at fault, such as {faults[0]}")
        skipped = {fault.key: fault for fault in faults if isinstance(fault, Fault)}
        return DataDir(path, sound, list(skipped.values()))

    @property
    def name(self) -> str:
        return Path(os.path.normpath(self.path.absolute())).name

    @property
    def speakers(self) -> dict[str, str]:
        return {utterance.id: utterance.speaker for utterance in self.utterances}

    @cached_property
    def originals(self) -> dict[str, Utterance]:
        """The original of each augmented copy, as Kaldi's utt2uniq names it, if that is here."""
        path, by_id = self.path / "utt2uniq", {u.id: u for u in self.utterances}
        table = read_table(path) if path.exists() else {}
        return {
            key: by_id[first] for key, first in table.items() if first != key and first in by_id
        }

    @property
    def has_audio(self) -> bool:
        return not self.utterances[0].features

    @property
    def synthetic(self) -> bool:
        return is_synthetic(self.path)

    @property
    def label_inputs(self) -> list[Input]:
        names = ["text", "utt2spk", "spk2utt", "spk2gender", "segments", "utt2uniq"]
        names += [name for name in ("reco2file_and_channel",) if (self.path / name).exists()]
        return files(self.path, *names)

    @property
    def audio_inputs(self) -> list[Input]:
        return files(self.path, AUDIO)

    def require_audio(self) -> None:
        if not self.has_audio:
            raise UserError(f"{self.path} has features alone, and this needs audio. Add a wav.scp.")

    def commonest_rate(self) -> int:
        """The commonest sample rate, up to 16 kHz. Features with no audio count as 16 kHz."""
        rates: Counter[int] = Counter()
        for entry in sorted({u.audio for u in spread(self.utterances, _RATE_SAMPLE) if u.audio}):
            with suppress(UserError):  # It is reported where its samples are needed.
                rates[rate_and_seconds(entry)[0]] += 1
        return min(rates.most_common(1)[0][0], HIGHEST_RATE) if rates else HIGHEST_RATE


def _is_checked_copy(path: Path) -> bool:
    """Whether we wrote the data dir, and left out the utterances at fault when we did."""
    record = Record(path, "data")
    return "skipped.txt" in record.files() and not record.damage()


def read_allowed(path: Path, settings: DataSettings, faults: list[str]) -> list[Utterance]:
    """A data dir as it is, but with no command that is forbidden."""
    utterances = []
    for u in read_data_dir(path, faults):
        if is_command(u.audio) and settings.allow_commands is False:
            message = f"`{u.audio}` is a command, which --allow-commands false forbids."
            faults.append(Fault(f"{path}/wav.scp: {u.id}: {message}", u.id))
        else:
            utterances.append(
                u
                if settings.channel == 1 or u.has_own_channel
                else replace(u, channel=settings.channel)
            )
    return utterances


def check_recordings(
    path: Path,
    utterances: Sequence[Utterance],
    faults: list[str],
    workers: Workers,
    settings: DataSettings,
) -> dict[str, Checked]:
    """`check_audio`, within the limit that holds for a data dir of that name."""
    longest = MAX_ALIGNED_SECONDS if path.name == "train" else MAX_SECONDS
    return check_audio(path, utterances, longest, faults, workers, bool(settings.allow_commands))
