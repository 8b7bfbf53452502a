"""The tools in utils/, and the importers, on small trees in each corpus's layout."""

import numpy as np
import pytest
import soundfile

from digitasr.formats.arpa import read_arpa
from digitasr.formats.ctm import read_ctm
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.lexicon import read_dict_dir
from recipe import script


def record(path, container="WAV"):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.zeros(1600), 16000, "PCM_16", format=container)


def imported(data):
    train, test = (read_data_dir(data / name) for name in ("train", "test"))
    assert not {u.speaker for u in train} & {u.speaker for u in test}
    return sorted((u.speaker, " ".join(u.words)) for u in train + test)


@pytest.fixture
def whole(tmp_path):
    """Five speakers, with two segments of one recording each."""
    record(tmp_path / "whole/a.wav")
    keys = [(f"{speaker}{n}", speaker, n) for speaker in "abcde" for n in (0, 1)]
    tables = {
        "wav.scp": [f"{speaker} a.wav" for speaker in "abcde"],
        "segments": [f"{key} {speaker} {n / 20} -1" for key, speaker, n in keys],
        "utt2spk": [f"{key} {speaker}" for key, speaker, _ in keys],
        "text": [f"{key} {n}" for key, _, n in keys],
    }
    for name, lines in tables.items():
        (tmp_path / "whole" / name).write_text("\n".join(lines))
    return tmp_path / "whole"


def test_splitting_and_combining_give_back_the_whole(whole, tmp_path):
    script("utils/split_by_speaker.py", "--dev", 20, whole, tmp_path / "parts")
    parts = [tmp_path / "parts" / name for name in ("train", "dev", "test")]
    assert [len({u.speaker for u in read_data_dir(part)}) for part in parts] == [3, 1, 1]
    script("utils/combine_data.py", tmp_path / "again", *parts)
    assert read_data_dir(tmp_path / "again") == read_data_dir(whole)
    assert "is a data dir already" in script("utils/combine_data.py", whole, *parts, status=1)[1]


def test_subsets_and_spk2utt(whole, tmp_path):
    script("utils/subset_data_dir.py", whole, 5, tmp_path / "even")
    assert [u.id for u in read_data_dir(tmp_path / "even")] == ["a0", "b0", "c0", "d0", "e0"]
    script("utils/subset_data_dir.py", "--speakers", whole, 4, tmp_path / "two")
    assert len((tmp_path / "two/wav.scp").read_text().splitlines()) == 2
    assert script("utils/utt2spk_to_spk2utt.py", input=b"y b\nx b\nz a")[0] == "a z\nb x y\n"


def test_fixing_drops_what_is_at_fault_and_keeps_a_backup(whole):
    broken = (whole / "text").read_text().replace("a0 0", "zz 0")
    (whole / "text").write_text(broken)
    (whole / "wav.scp").write_text((whole / "wav.scp").read_text().replace("e a.wav", "e gone.wav"))
    assert "4 faults" in script("utils/validate_data_dir.py", whole, status=1)[1]
    assert "kept 7 of 10" in script("utils/fix_data_dir.py", whole)[0]
    assert "7 utterances" in script("utils/validate_data_dir.py", whole)[0]
    assert (whole / ".backup/text").read_text() == broken
    assert (whole / "wav.scp").read_text().startswith("a a.wav\n")


@pytest.mark.parametrize(
    ("name", "beside", "options", "words"),
    [
        ("{}/take.wav", "Seven 3", [], "Seven 3"),
        ("{}_take1.flac", "7 3", [], "7 3"),
        ("7_{}_32.wav", None, [], "7"),
        ("{}-seven-three.wav", None, [], "seven three"),
        ("01_{}_73.wav", None, ["--names", "*_{speaker}_{text}.wav"], "73"),
    ],
)
def test_a_folder_is_imported(tmp_path, name, beside, options, words):
    for speaker in ("ann", "bo", "cy"):
        record(path := tmp_path / "in" / name.format(speaker))
        if beside:
            path.with_suffix(".txt").write_text(beside)
    script("local/import_corpus.py", *options, tmp_path / "in", tmp_path / "out")
    assert imported(tmp_path / "out") == [(speaker, words) for speaker in ("ann", "bo", "cy")]


@pytest.mark.parametrize(
    "content",
    [
        "a b.wav,1 2,ann\nb.wav,3,bo",
        '\ufeffMy list\r\nSpeaker ID;Transcript;File\r\nann;"1 2";a b.wav\r\n;;\r\nbo;3;b.wav\r\n',
        "client_id\tpath\tsentence\nann\ta b.wav\t1 2\nbo\tb.wav\t3\n",
    ],
)
def test_a_list_is_imported(tmp_path, content):
    for name in ("a b.wav", "b.wav"):
        record(tmp_path / name)
    (tmp_path / "list").write_text(content)
    script("local/import_corpus.py", tmp_path / "list", tmp_path / "out")
    assert imported(tmp_path / "out") == [("ann", "1 2"), ("bo", "3")]


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_tidigits_is_imported(tmp_path, case):
    for name in ("train/man/ae/1z3a.wav", "train/girl/ae/oob.wav", "test/woman/ak/9a.wav"):
        record(tmp_path / case(f"disc/tidigits/{name}"), "NIST")
    script("local/prepare_data.py", "tidigits", tmp_path / case("disc"), tmp_path / "out")
    expected = [("girl_ae", "oh oh"), ("man_ae", "one zero three"), ("woman_ak", "nine")]
    assert imported(tmp_path / "out") == expected
    assert "cannot be downloaded" in script("local/fetch_corpus.py", "timit", tmp_path, status=1)[1]


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_timit_is_imported_with_its_own_labels(tmp_path, case):
    for name in ("train/dr1/fcjf0/sx37", "train/dr1/fcjf0/sa1", "test/dr2/mtas1/si838"):
        record(tmp_path / case(f"timit/{name}.wav"), "NIST")
        labels = "0 320 h#\n320 640 bcl\n640 800 q\n800 1600 axr\n"
        (tmp_path / case(f"timit/{name}.phn")).write_text(labels)
    script("local/prepare_data.py", "timit", tmp_path, out := tmp_path / "out")
    assert imported(out) == [("fcjf0", "vcl er"), ("mtas1", "vcl er")]
    assert [word[1:4] for word in read_ctm(out / "test/phones.ctm")] == [
        (0.02, 0.02, "vcl"),
        (0.05, 0.05, "er"),
    ]
    assert np.exp(read_arpa(out / "lm.arpa").log_probability("vcl", "er")) == pytest.approx(
        0.6, 1e-4
    )


def test_synth_ja_has_the_size_asked_for(tmp_path):
    script("local/prepare_data.py", "--hours", 0.1, "synth_ja", tmp_path, tmp_path / "ja")
    train = read_data_dir(tmp_path / "ja/train")
    assert sum(soundfile.info(u.audio).duration for u in train) == pytest.approx(360, rel=0.1)
    assert {len(u.words) for u in train} == set(range(1, 12))
    lexicon = read_dict_dir(tmp_path / "ja/dict")
    assert (len(lexicon.phones) - 1, sorted(lexicon.digits.values())) == (18, list(range(10)))
    assert (tmp_path / "ja/SYNTHETIC").exists()
