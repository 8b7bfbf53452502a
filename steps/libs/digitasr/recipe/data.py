"""A corpus as the user gives it: data dirs, and perhaps a lexicon and a language model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.audio import audio_info
from digitasr.formats.datadir import Utterance, read_data_dir, set_names
from digitasr.recipe.fingerprints import audio_digest, digest

SYNTHETIC_MARK = "SYNTHETIC"  # A file of this name in the corpus heads every result as synthetic.
_HIGHEST_RATE = 16000
_RATE_SAMPLE = 15


@dataclass(frozen=True)
class DataSet:
    """One data dir, and fingerprints of its parts, each by a name for messages."""

    name: str
    utterances: Sequence[Utterance]
    memo: Path

    @property
    def transcribed(self) -> bool:
        return all(utterance.words is not None for utterance in self.utterances)

    @cached_property
    def audio(self) -> dict[str, str]:
        speakers = [(u.id, u.speaker, u.recording) for u in self.utterances]
        return {
            f"the audio of {self.name}": audio_digest(self.utterances, self.memo),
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
    memos: Path  # Where fingerprints of audio may be remembered.
    _sets: dict[str, DataSet] = field(default_factory=dict)

    def __getitem__(self, name: str) -> DataSet:
        if name not in self._sets:
            if not (self.directory / name).is_dir():
                raise UserError(f"{self.directory / name} does not exist.")
            utterances = read_data_dir(self.directory / name)
            self._sets[name] = DataSet(name, utterances, self.memos / f".audio_{name}.json")
        return self._sets[name]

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
        sample = utterances[:: -(-len(utterances) // _RATE_SAMPLE)]
        rates = Counter(audio_info(entry).rate for entry in sorted({u.audio for u in sample}))
        return min(rates.most_common(1)[0][0], _HIGHEST_RATE)

    def find(self, *names: str) -> Path | None:
        return next((path for name in names if (path := self.directory / name).exists()), None)
