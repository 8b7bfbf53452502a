"""The public corpora, read in their upstream layouts."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.formats.stored import read_json
from digitasr.formats.text import numbered_lines, read_table, read_text, read_transcripts

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
SPLITS = ("train", "test")
SPEECHOCEAN_TABLES = ("text", "utt2spk", "spk2gender", "wav.scp")
SPEECHOCEAN_LEXICON = "resource/lexicon.txt"
_CMUDICT = "cmudict.dict"
_COFFEE_LABELS = "data/label/label.json"
_COFFEE_WITHOUT_AUDIO = ("1a5e796d", "2c20cd54", "81774d8e", "99d5b4d7", "a32a3840", "f77914b1")


def is_digit_string(words: tuple[str, ...] | None) -> bool:
    return bool(words) and set(words or ()) <= {*DIGITS, "oh"}


def read_an4(root: Path, splits: tuple[str, ...] = SPLITS) -> list[Utterance]:
    utterances = []
    for split in splits:
        paths = {
            Path(line).name: line for _, line in numbered_lines(root / f"etc/an4_{split}.fileids")
        }
        for _, line in numbered_lines(root / f"etc/an4_{split}.transcription"):
            *words, bracketed = line.lower().split()
            name = bracketed.strip("()")
            prompt, speaker, _ = name.split("-")
            key, audio = f"{speaker}-{prompt}", (root / f"wav/{paths[name]}.wav").absolute()
            spoken = tuple(word for word in words if word not in ("<s>", "</s>"))
            utterances.append(Utterance(key, speaker, key, str(audio), spoken, speaker[0]))
    return sorted(utterances, key=lambda utterance: utterance.id)


def read_speechocean(root: Path, sentences: bool = False) -> list[Utterance]:
    """The digit strings of both splits, and if asked all the rest."""
    utterances = []
    for split in SPLITS:
        speakers, genders, paths = (read_table(root / split / t) for t in SPEECHOCEAN_TABLES[1:])
        for name, words in read_transcripts(root / split / "text").items():
            if is_digit_string(spoken := tuple(word.lower() for word in words)) or sentences:
                speaker, audio = f"so{speakers[name]}", (root / paths[name]).absolute()
                key, gender = f"{speaker}-{name}", genders[speakers[name]]
                utterances.append(Utterance(key, speaker, key, str(audio), spoken, gender))
    return sorted(utterances, key=lambda utterance: utterance.id)


def speechocean_files(root: Path) -> Iterator[list[str]]:
    """The files of its digit strings, which are 17 MB of the whole 650."""
    yield [f"{split}/{table}" for split in SPLITS for table in SPEECHOCEAN_TABLES]
    yield [str(Path(u.audio).relative_to(root.absolute())) for u in read_speechocean(root)]


def read_fsdd(root: Path) -> list[Utterance]:
    """Isolated digits. An id is a file's name, less .wav."""
    utterances = []
    for path in sorted((root / "recordings").glob("[0-9]_*_*.wav")):
        digit, speaker, _ = path.stem.split("_")
        words = (DIGITS[int(digit)],)
        utterances.append(
            Utterance(path.stem, speaker, path.stem, str(path.absolute()), words, "m")
        )
    return utterances


def read_coffee_orders(root: Path) -> list[Utterance]:
    """Read the orders, which have no transcripts or speakers. Their words are their slots'."""
    utterances = []
    for name, label in sorted(read_json(root / _COFFEE_LABELS).items()):
        key, audio = Path(name).stem, (root / "data/speech/clean" / name).absolute()
        words = tuple(" ".join(label["slots"].values()).lower().split())
        if not name.startswith(_COFFEE_WITHOUT_AUDIO):
            utterances.append(Utterance(key, key, key, str(audio), words))
    return utterances


def read_librispeech(root: Path) -> list[Utterance]:
    """One part of it, such as train-clean-5."""
    utterances = []
    for path in root.absolute().glob("*/*/*.trans.txt"):
        for key, words in read_transcripts(path).items():
            audio, spoken = path.with_name(f"{key}.flac"), tuple(word.lower() for word in words)
            utterances.append(Utterance(key, key.split("-")[0], key, str(audio), spoken))
    return sorted(utterances, key=lambda utterance: utterance.id)


def read_cmudict(root: Path) -> dict[str, list[tuple[str, ...]]]:
    """Each word's pronunciations, in their order and without stress."""
    ways: dict[str, list[tuple[str, ...]]] = {}
    for _, line in numbered_lines(root / _CMUDICT):
        word, *phones = line.partition("#")[0].split()
        ways.setdefault(word.partition("(")[0], []).append(tuple(p.rstrip("012") for p in phones))
    return ways


@dataclass(frozen=True)
class Source:
    """A GitHub repository at one commit, and the SHA-256 of all that the recipe reads of it."""

    folder: str
    repository: str
    commit: str
    read: Callable[[Path], list[Utterance]] | None  # None if its `files` are all that is checked.
    sha256: str
    texts: tuple[str, ...] = ()  # Files that are read besides the transcripts.
    # If only a part of the repository is wanted: its files, each list found from those before it.
    files: Callable[[Path], Iterator[list[str]]] | None = None

    server: ClassVar = "https://github.com"

    @property
    def archive(self) -> str:
        """Its path on the server."""
        return f"{self.repository}/archive/{self.commit}.tar.gz"

    @property
    def origin(self) -> str:
        return f"GitHub's {self.repository} at commit {self.commit}"

    def content(self, root: Path) -> str:
        checksum = hashlib.sha256()
        if self.files and not self.read:
            for name in (name for names in self.files(root) for name in names):
                checksum.update((root / name).read_bytes())
        for u in self.read(root) if self.read else ():
            checksum.update(f"{u.id} {u.speaker} {u.gender} {' '.join(u.words or ())}\n".encode())
            checksum.update(Path(u.audio).read_bytes())
        for name in self.texts:
            checksum.update(read_text(root / name).encode())
        return checksum.hexdigest()

    def fault(self, root: Path) -> str | None:
        """How a copy differs from the pinned one, if it does."""
        try:
            return None if self.content(root) == self.sha256 else "its checksum differs"
        except (UserError, OSError, KeyError, ValueError) as error:
            return str(error).split(". ")[0]

    def checked(self, dl_dir: Path) -> Path:
        root = dl_dir / self.folder
        if not root.exists():
            raise UserError(f"{root} does not exist. Stage 0 fetches it: run ./run.sh --stage 0.")
        if fault := self.fault(root):
            raise UserError(
                f"{root} is not {self.origin}: {fault}. "
                "Move it away and run stage 0, or give another --dl-dir."
            )
        return root


class OpenSlrSource(Source):
    """Its `repository` is an archive among OpenSLR's resources, and its `commit` that one's MD5."""

    server: ClassVar = "https://www.openslr.org"

    @property
    def archive(self) -> str:
        return f"resources/{self.repository}"

    @property
    def origin(self) -> str:
        return f"OpenSLR's {self.repository}, whose MD5 is {self.commit}"


AN4 = Source(
    "an4",
    "cmusphinx/an4",
    "b567d132f43304e70a2b2eca6077f22255311812",
    read_an4,
    "7b0377107bcf6b2bd37546c2882621f78ea2424ff0fe74b5e34b6e2cecf213fb",
    ("etc/an4.dic", "etc/an4.lm"),
)
SPEECHOCEAN = Source(
    "speechocean762",
    "jimbozhang/speechocean762",
    "613968e3b0b789fc33936fb5eba1973176ba7d11",
    read_speechocean,
    "3a8dcef6bfcbe734099febe8af5d463e2e2829400bcfe66a8c0baf91bc5a57cf",
    files=speechocean_files,
)
ALL_OF_SPEECHOCEAN = replace(
    SPEECHOCEAN,
    folder="speechocean762_whole",
    read=partial(read_speechocean, sentences=True),
    sha256="91d7ca4935bbd28a7b71ddb62cfe9a62039c8d221f8c2d2bbafebe94414b2bd1",
    texts=(SPEECHOCEAN_LEXICON,),
    files=None,
)
COFFEE_ORDERS = Source(
    "speech-to-intent-benchmark",
    "Picovoice/speech-to-intent-benchmark",
    "47b1ca63afe4f08cb83e1f70fec16764879bd130",
    read_coffee_orders,
    "0984370621132bc7bb2d2a2c80f4d901fc739a048807ffc2bc1132b9b00b5aa3",
)
FSDD = Source(
    "fsdd",
    "Jakobovski/free-spoken-digit-dataset",
    "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
    read_fsdd,
    "48c56d911f41691273c52db17fc97e05b7160bd7ac944cde4aac74f4f7697937",
)
TRAIN_CLEAN_5 = OpenSlrSource(
    "LibriSpeech/train-clean-5",
    "31/train-clean-5.tar.gz",
    "5df7d4e78065366204ca6845bb08f490",
    read_librispeech,
    "fbb64f40b6eccf6d94a462d355ebc95145c066228a6148d8210fde11decd6df8",
)
DEV_CLEAN = OpenSlrSource(
    "LibriSpeech/dev-clean",
    "12/dev-clean.tar.gz",
    "42e2234ba48799c1f50f24a7926300a1",
    read_librispeech,
    "4890f42b4461e29bcaf45938ea1cf4f6ff836a5791a28062d517b3fe3f25213b",
)
CMUDICT = Source(
    "cmudict",
    "cmusphinx/cmudict",
    "0f8072f814306c5ee4fbf992ed853601b12c01f9",
    None,
    "81917843c7f44ce2b094ac63873c2c7a4cf802040792c455ba3ca406891c3d22",
    files=lambda _: iter([[_CMUDICT]]),
)
