"""The preparation of `indonesian`, on a made-up tree of tones."""

import io
import zipfile
from zlib import crc32

import numpy as np
import pytest
import soundfile

from corpora import indonesian
from corpora.audio import WavStore
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.text import read_table
from digitasr.parallel import Workers
from digitasr.training.augmentation.noise import NoiseAugmenter

TESTED = ("MZZ", "FAA", "MBB", "FCC")
TONES = sum(np.sin(2 * np.pi * hertz * np.arange(8000) / 16000) for hertz in (100, 1000)) / 8


def write_speaker(root, part, speaker, texts):
    sound = io.BytesIO()
    soundfile.write(sound, TONES, 16000, format="WAV")
    for kind, ending in (("speech", "wav"), ("text", "txt")):
        (root / kind / part).mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(root / kind / part / f"{speaker}.zip", "w") as archive:
            for key, words in texts.items():
                text = "\r\n".join(["|S|", *words.split(), "|E|"])
                content = sound.getvalue() if kind == "speech" else text
                archive.writestr(f"{speaker}/{speaker}_{key}.{ending}", content)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indonesian")
    root = folder / indonesian.SPEECH.folder
    for speaker in TESTED:
        for part in indonesian.TEST_PARTS:
            write_speaker(root, part, speaker, {"1A": "SATU" if part == "test1" else "DUA"})
        write_speaker(root, "test4", speaker, {"23A": "DUA TIGA"})
    for speaker in indonesian.TRAINING_SPEAKERS:
        write_speaker(root, "train", speaker, {"0A": "NOL"})
    (root / "lst").mkdir()
    (root / "lst/test1_spk.lst").write_text("\n".join(TESTED))
    for number, name in enumerate(indonesian.NOISES):
        (path := folder / indonesian.BLANKET.folder / name).parent.mkdir(
            parents=True, exist_ok=True
        )
        hum = np.sin(2 * np.pi * (2000 + 500 * number) * np.arange(44100) / 44100) / 4
        soundfile.write(path, np.c_[hum, hum], 44100)
    indonesian.write(folder, WavStore(folder / "data", folder / "data"), Workers(2, forked=True))
    return folder / "data"


def spectrum(utterance):
    return abs(np.fft.rfft(utterance.samples(8000), 8000))


def test_speakers_are_dealt_to_folds_in_order_and_a_repeated_id_is_taken_once(data):
    folds = {"FAA": "0", "FCC": "1", "MBB": "2", "MZZ": "0"}
    assert read_table(data / "isolated/spk2fold") == folds
    assert {u.words for u in read_data_dir(data / "isolated")} == {("satu",)}
    assert [(u.id, u.words, u.gender) for u in read_data_dir(data / "fold1/test")] == [
        ("FCC_1A", ("satu",), "f"),
        ("FCC_23A", ("dua", "tiga"), "f"),
    ]
    trained = {u.speaker for u in read_data_dir(data / "fold0/train")}
    assert trained == {"FCC", "MBB", *indonesian.TRAINING_SPEAKERS}


@pytest.mark.parametrize("snr", [15, 5])
def test_the_noise_is_chosen_by_the_id_and_lies_so_far_down(data, snr):
    sets = (read_data_dir(data / "fold0" / name) for name in ("test", f"test_snr{snr}"))
    for clean, noisy in zip(*sets, strict=True):
        speech = clean.samples(8000)
        noise = noisy.samples(8000) - speech
        assert 20 * np.log10(speech.std() / noise.std()) == pytest.approx(snr, abs=0.05)
        peak = abs(np.fft.rfft(noise, 8000)).argmax()
        assert peak == pytest.approx(2000 + 500 * (crc32(clean.id.encode()) % 3), abs=5)


def test_the_telephone_keeps_the_length_and_loses_the_low_tone(data):
    for utterance in read_data_dir(data / "fold0/test_phone"):
        assert len(utterance.samples(8000)) == 4000
        assert spectrum(utterance)[100] < 0.05 * spectrum(utterance)[1000]


def test_the_matched_set_is_augmented_as_train_is_but_with_other_draws(data):
    train, clean, matched = (
        read_data_dir(data / "fold0" / n) for n in ("train", "test", "test_matched")
    )
    augmenter = NoiseAugmenter.of(train, 8000)
    for original, noisy in zip(clean, matched, strict=True):
        own, trains = (augmenter.copy_of(original, purpose) for purpose in ("matched", "copy"))
        assert np.corrcoef(noisy.samples(8000), own)[0, 1] > 0.9999
        assert abs(noisy.samples(8000) - trains).max() > 100
