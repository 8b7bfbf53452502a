"""A corpus as the user gives it: data dirs, and perhaps a lexicon and a language model."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.audio import AudioInfo, audio_info, is_command
from digitasr.formats.checks import check_audio, sound_only
from digitasr.formats.datadir import Utterance, read_data_dir, set_names
from digitasr.formats.settings import Count
from digitasr.formats.stored import read_json, write_json
from digitasr.limits import MAX_ALIGNED_SECONDS, MAX_SECONDS
from digitasr.parallel import Workers, spread
from digitasr.recipe.fingerprints import audio_digest, digest

SYNTHETIC_MARK = "SYNTHETIC"  # A file of this name in the corpus heads every result as synthetic.
_HIGHEST_RATE = 16000
_RATE_SAMPLE = 15


@dataclass(frozen=True)
class DataSettings:
    skip_bad: bool
    allow_commands: bool
    channel: Count


@dataclass(frozen=True)
class DataSet:
    """One data dir, and fingerprints of its parts, each by a name for messages."""

    name: str
    utterances: Sequence[Utterance]
    audio_digest: Callable[[], str]
    skipped: Sequence[str]  # A fault of each utterance that was left out.

    @property
    def transcribed(self) -> bool:
        return all(utterance.words is not None for utterance in self.utterances)

    @cached_property
    def audio(self) -> dict[str, str]:
        speakers = [(u.id, u.speaker, u.recording) for u in self.utterances]
        return {
            f"the audio of {self.name}": self.audio_digest(),
            f"{self.name}/utt2spk": digest(speakers),
        }

    @cached_property
    def labels(self) -> dict[str, str]:
        return {
            f"{self.name}/text": digest([(u.id, u.words) for u in self.utterances]),
            f"{self.name}/spk2gender": digest([u.gender for u in self.utterances]),
        }


@dataclass(frozen=True)
class Data:
    directory: Path
    memos: Path  # Where what was found out about the audio may be remembered.
    settings: DataSettings
    workers: Workers
    _sets: dict[str, DataSet] = field(default_factory=dict)

    def __getitem__(self, name: str) -> DataSet:
        if name not in self._sets:
            faults: list[str] = []
            utterances, memo = self.read(name, faults), self.memos / f".audio_{name}.json"
            if self.settings.skip_bad:
                content = audio_digest(utterances, memo, self.workers)
                faults += self._audio_faults(name, utterances, content)
            raise_faults(
                [f for f in faults if not (self.settings.skip_bad and isinstance(f, Fault))]
            )
            if not (sound := sound_only(utterances, faults)):
                raise UserError(f"every utterance of {name} is at fault, such as {faults[0]}")
            skipped = {fault.key: fault for fault in faults if isinstance(fault, Fault)}
            fingerprint = partial(audio_digest, sound, memo, self.workers)
            self._sets[name] = DataSet(name, sound, fingerprint, list(skipped.values()))
        return self._sets[name]

    def read(self, name: str, faults: list[str]) -> list[Utterance]:
        """A data dir as it is, but with no command that is forbidden."""
        if not (self.directory / name).is_dir():
            raise UserError(f"{self.directory / name} does not exist.")
        utterances, channel = [], self.settings.channel
        for u in read_data_dir(self.directory / name, faults):
            if is_command(u.audio) and not self.settings.allow_commands:
                message = f"`{u.audio}` is a command, which --allow-commands false forbids."
                faults.append(Fault(f"{self.directory / name}/wav.scp: {u.id}: {message}", u.id))
            else:
                utterances.append(u if u.channel == channel else replace(u, channel=channel))
        return utterances

    def check(
        self, name: str, utterances: Sequence[Utterance], faults: list[str]
    ) -> list[AudioInfo]:
        found: list[str] = []
        longest = MAX_ALIGNED_SECONDS if name == "train" else MAX_SECONDS
        sound = check_audio(utterances, longest, found, self.workers)
        faults += [
            Fault(f"{self.directory / name}: {f}", f.key) for f in found if isinstance(f, Fault)
        ]
        return sound

    def _audio_faults(self, name: str, utterances: Sequence[Utterance], content: str) -> list[str]:
        """Every step needs them, so they are remembered for as long as the audio stays the same."""
        memo, faults = self.memos / f".faults_{name}.json", list[str]()
        with contextlib.suppress(UserError, KeyError):
            return [Fault(*each) for each in read_json(memo)[content]]
        self.check(name, utterances, faults)
        write_json(memo, {content: [(f, f.key) for f in faults if isinstance(f, Fault)]})
        return faults

    @property
    def has_audio(self) -> bool:
        return not any(self[name].utterances[0].features for name in self.names)

    @cached_property
    def names(self) -> list[str]:
        return set_names(self.directory)

    @property
    def decoded(self) -> list[str]:
        return self.names[1:]

    @property
    def scored(self) -> list[str]:
        return [name for name in self.decoded if self[name].transcribed]

    def optional(self, name: str) -> Sequence[Utterance]:
        """The utterances of a data dir that need not exist."""
        return self[name].utterances if self.find(name) else []

    def fingerprints(self, *names: str) -> dict[str, str]:
        """Of the audio and labels of those of the data dirs that exist."""
        sets = [self[name] for name in names if self.find(name)]
        return {key: value for each in sets for key, value in (each.audio | each.labels).items()}

    @property
    def synthetic(self) -> bool:
        return (self.directory / SYNTHETIC_MARK).exists()

    def tuning_set(self, name: str) -> str:
        """The set whose transcripts choose the weights for this one."""
        return "dev" if "dev" in self.names and self["dev"].transcribed else name

    def shared_speakers(self, name: str) -> list[str]:
        """Those who are in the set and in train too."""
        train, other = ({u.speaker for u in self[n].utterances} for n in ("train", name))
        return sorted(train & other)

    @cached_property
    def rate(self) -> int:
        """The commonest sample rate in train, up to 16 kHz. Beside folds, that of isolated."""
        utterances = self["train" if self.find("train") else "isolated"].utterances
        if utterances[0].features:
            return _HIGHEST_RATE
        sample = spread(utterances, _RATE_SAMPLE)
        rates = Counter(audio_info(entry).rate for entry in sorted({u.audio for u in sample}))
        return min(rates.most_common(1)[0][0], _HIGHEST_RATE)

    def find(self, *names: str) -> Path | None:
        return next((path for name in names if (path := self.directory / name).exists()), None)
