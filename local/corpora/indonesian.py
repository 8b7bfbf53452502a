"""The benchmark `indonesian`: Aurora-2's digit strings in Indonesian, in three folds.

docs/corpora.md defines it. Published figures depend on every detail here.
"""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from zlib import crc32

import numpy as np
import soundfile

from corpora import catalogue
from corpora.audio import RATE, WavStore, telephone_band
from corpora.sources import Source
from digitasr.formats.audio import FULL_SCALE, read_audio
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.resampling import resample
from digitasr.formats.sources import Content
from digitasr.formats.text import read_text, write_lines, write_table
from digitasr.parallel import Workers
from digitasr.training.augmentation.noise import NoiseAugmenter, within_full_scale

FOLDS = catalogue.FOLDS["indonesian"]
TEST_PARTS = ("test1", "test2", "test3", "test4")
TRAINING_SPEAKERS = (
    *("FDE", "FHH", "FHJ", "FOC", "FPT", "FSK", "FWP", "MAA", "MAH", "MAP", "MAZ", "MCD"),
    *("MDC", "MDD", "MDF", "MDG", "MDS", "MIS", "MLA", "MMI", "MMX", "MMZ", "MRN", "MRS"),
)
NOISES = [f"data/resources/sounds/{name}.ogg" for name in ("city", "coffee-shop", "train")]
WORDS = {
    "nol": (0, "n o l"),
    "kosong": (0, "k o s o ng"),
    "satu": (1, "s a t u"),
    "dua": (2, "d u a"),
    "tiga": (3, "t i g a"),
    "empat": (4, "ax m p a t"),
    "lima": (5, "l i m a"),
    "enam": (6, "ax n a m"),
    "tujuh": (7, "t u j u h"),
    "delapan": (8, "d ax l a p a n"),
    "sembilan": (9, "s ax m b i l a n"),
}
_SPEAKER_LIST = "lst/test1_spk.lst"


def tested_speakers(root: Path) -> list[str]:
    return sorted(read_text(root / _SPEAKER_LIST).split())


def _files(root: Path) -> Iterator[list[str]]:
    yield [_SPEAKER_LIST]
    archives = [f"{part}/{speaker}" for speaker in tested_speakers(root) for part in TEST_PARTS]
    archives += [f"train/{speaker}" for speaker in TRAINING_SPEAKERS]
    yield [f"{kind}/{archive}.zip" for archive in archives for kind in ("speech", "text")]


SPEECH = Source(
    "data_indsp_digit_cdsr",
    "s-sakti/data_indsp_digit_cdsr",
    "b2eefc10fc649149cdb634c74e23af26d6a210c8",
    None,
    "8d351b2675a76286af500fac25ad8a7811e792ea7b2364974d8b084fc47893b4",
    files=_files,
)
BLANKET = Source(
    "blanket",
    "rafaelmardojai/blanket",
    "8b1c27aedde1d6ad8053ce5ad351a2924bcdb766",
    None,
    "c703589c8096b71c09e221ef3bd999a007ae28803e008005ea522c24b53c8e10",
    files=lambda _: iter([NOISES]),
)
SOURCES = (SPEECH, BLANKET)
TERMS = "CC BY-NC-SA 4.0: for non-commercial use, and never to be hosted again (Sakti et al., 2004)"


def write(dl_dir: Path, store: WavStore, workers: Workers) -> None:
    """Write fold0 to fold2, each with train, test* and dict; and isolated."""
    root = dl_dir / SPEECH.folder
    noises = [_read_noise(dl_dir / BLANKET.folder / name) for name in NOISES]
    folds = {speaker: number % FOLDS for number, speaker in enumerate(tested_speakers(root))}
    sets: dict[tuple[int, str], list[Utterance]] = defaultdict(list)
    speakers = [(speaker, folds.get(speaker)) for speaker in (*folds, *TRAINING_SPEAKERS)]
    for written in workers.map(partial(_write_speaker, root, store, noises), speakers, "speakers"):
        for fold, name, utterance in written:
            sets[fold, name].append(utterance)
    for fold in range(FOLDS):
        train = sorted(sets[fold, "train"], key=lambda utterance: utterance.id)
        augmenter = NoiseAugmenter.of([store.as_written(each) for each in train], RATE)
        matched = workers.each(partial(_write_matched, store, augmenter), sets[fold, "test"])
        sets[fold, "test_matched"] = list(matched)
    for (fold, name), utterances in sets.items():
        write_data_dir(store.directory / f"fold{fold}" / name, utterances)
    tests = (utterance for fold in range(FOLDS) for utterance in sets[fold, "test"])
    write_data_dir(store.directory / "isolated", (u for u in tests if len(u.words or ()) == 1))
    write_table(store.directory / "isolated/spk2fold", folds)
    for folder in ("", *(f"fold{fold}" for fold in range(FOLDS))):
        directory = store.directory / folder / "dict"
        write_lines(
            directory / "lexicon.txt", (f"{w} {phones}" for w, (_, phones) in WORDS.items())
        )
        write_lines(directory / "symbols.txt", (f"{w} {digit}" for w, (digit, _) in WORDS.items()))


def _write_speaker(
    root: Path, store: WavStore, noises: Sequence[np.ndarray], job: tuple[str, int | None]
) -> list[tuple[int, str, Utterance]]:
    """Write one speaker's audio, and return each utterance with its fold and its set."""
    (speaker, own), written = job, []
    for utterance, samples in _read(root, speaker, ["train"] if own is None else TEST_PARTS):
        clean = store.add("clean", utterance, FULL_SCALE * samples)
        written += [(fold, "test" if fold == own else "train", clean) for fold in range(FOLDS)]
        if own is not None:
            for name, altered in _conditions(utterance.id, samples, noises):
                stored = store.add(name, utterance, FULL_SCALE * altered)
                written.append((own, f"test_{name}", stored))
    return written


def _write_matched(store: WavStore, augmenter: NoiseAugmenter, clean: Utterance) -> Utterance:
    """A test utterance, augmented as the noisy copy of train is."""
    noisy = augmenter.copy_of(store.as_written(clean), "matched")
    return store.add("matched", clean, within_full_scale(noisy))


def _read(root: Path, speaker: str, parts: Sequence[str]) -> Iterator[tuple[Utterance, np.ndarray]]:
    """A speaker's utterances, with their samples within ±1. A repeated id is taken once."""
    seen = set[str]()
    for part in parts:
        texts, sounds = (
            _members(root / kind / part / f"{speaker}.zip") for kind in ("text", "speech")
        )
        for key in sorted(sounds.keys() - seen):
            seen.add(key)
            words = [w for w in texts[key].decode().lower().split() if w not in ("|s|", "|e|")]
            utterance = Utterance(key, speaker, key, "", tuple(words), speaker[0].lower())
            yield utterance, read_audio(Content(key, sounds[key]), RATE) / FULL_SCALE


def _members(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {PurePosixPath(name).stem: archive.read(name) for name in archive.namelist()}


def _read_noise(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, always_2d=True)
    return resample(samples.mean(axis=1), rate, RATE)


def _conditions(
    key: str, samples: np.ndarray, noises: Sequence[np.ndarray]
) -> Iterator[tuple[str, np.ndarray]]:
    crc = crc32(key.encode())
    yield "phone", over_a_mobile_phone(samples, tilt=(crc % 1801 - 900) / 1000)
    noise = noises[crc % len(noises)]
    cut = noise.take(crc % len(noise) + np.arange(len(samples)), mode="wrap")
    for snr in (15, 5):
        gain = np.sqrt(np.mean(samples**2) / np.mean(cut**2) / 10 ** (snr / 10))
        yield f"snr{snr}", samples + gain * cut


def over_a_mobile_phone(samples: np.ndarray, tilt: float) -> np.ndarray:
    """Through a tilted response, the telephone's band and the GSM 06.10 codec."""
    from scipy.signal import lfilter  # Slow to import, and the data dirs are mostly up to date.

    band = telephone_band(lfilter([1, tilt], [1], samples))
    coded = io.BytesIO()
    soundfile.write(coded, band * 0.5 / np.abs(band).max(), RATE, "GSM610", format="WAV")
    coded.seek(0)
    return soundfile.read(coded)[0][: len(samples)]
