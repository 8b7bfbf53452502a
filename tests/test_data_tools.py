"""The tools in utils/, and the importers, on small trees in each corpus's layout."""

import numpy as np
import pytest
import soundfile

from digitasr.errors import UserError
from digitasr.formats.arpa import read_arpa
from digitasr.formats.ctm import read_ctm
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.dict_dir import read_dict_dir
from digitasr.scripting.kaldi_options import for_argparse
from recipe import imported, record, script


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
    assert "not written by digitasr" in script("utils/combine_data.py", whole, *parts, status=1)[1]


@pytest.mark.parametrize(("share", "speakers"), [("0.4", 2), ("40", 2), ("0.4%", 1)])
def test_a_share_below_one_is_no_percentage(whole, tmp_path, share, speakers):
    script("utils/split_by_speaker.py", "--test", share, whole, tmp_path / "parts")
    assert len({u.speaker for u in read_data_dir(tmp_path / "parts/test")}) == speakers


def test_channels_of_segments_and_of_ctm_follow_kaldi(whole, tmp_path):
    soundfile.write(whole / "a.wav", np.tile([0.25, -0.5], (1600, 1)), 16000)
    (whole / "segments").write_text(
        (whole / "segments").read_text().replace("a 0.05 -1", "a 0.05 -1 1")
    )
    (whole / "reco2file_and_channel").write_text("a call B\n")
    script("utils/copy_data_dir.py", whole, tmp_path / "copy")
    first, second = read_data_dir(tmp_path / "copy")[:2]
    assert [u.samples(16000)[0] for u in (first, second)] == [8192, -16384]
    assert first.in_ctm == ("call", "B")


def test_what_a_data_dir_holds_in_vain_is_named(whole):
    (whole / "utt2spk.txt").write_text("a0 x")
    (whole / "spk2utt").write_text("x a0")
    (whole / "spk2gender").write_text("nobody f")
    (whole / "wav.scp").write_text((whole / "wav.scp").read_text() + "\nuncut a.wav")
    warnings = script("utils/validate_data_dir.py", whole)[1]
    assert all(
        each in warnings for each in ("utt2spk.txt", "spk2utt differs", "spk2gender", "uncut")
    )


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


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_tidigits_is_imported(tmp_path, case):
    for name in ("train/man/ae/1z3a.wav", "train/girl/ae/oob.wav", "test/woman/ak/9a.wav"):
        record(tmp_path / case(f"disc/tidigits/{name}"), "NIST")
    script("local/prepare_data.py", "tidigits", tmp_path / case("disc"), tmp_path / "out")
    expected = [("girl_ae", "oh oh"), ("man_ae", "one zero three"), ("woman_ak", "nine")]
    assert imported(tmp_path / "out") == expected[1:]
    script(
        "local/prepare_data.py",
        "--children",
        "true",
        "tidigits",
        tmp_path / case("disc"),
        tmp_path / "out",
    )
    assert imported(tmp_path / "out") == expected
    assert "cannot be downloaded" in script("local/fetch_corpus.py", "timit", tmp_path, status=1)[1]


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_timit_is_imported_with_its_own_labels(tmp_path, case):
    for name in ("train/dr1/fcjf0/sx37", "train/dr1/fcjf0/sa1", "test/dr2/mtas1/si838"):
        record(tmp_path / case(f"timit/{name}.wav"), "NIST")
        labels = "0 320 h#\n320 640 bcl\n640 800 q\n800 1600 axr\n"
        labels += "1600 1700 tcl\n" * ("test" in name)
        (tmp_path / case(f"timit/{name}.phn")).write_text(labels)
    script("local/prepare_data.py", "timit", tmp_path, out := tmp_path / "out")
    assert imported(out) == [("fcjf0", "vcl er"), ("mtas1", "vcl er cl")]
    assert read_data_dir(out / "test_core")[0].words == ("cl|vcl", "er", "cl|vcl")
    assert [word[1:4] for word in read_ctm(out / "test/phones.ctm")] == [
        (0.02, 0.02, "vcl"),
        (0.05, 0.05, "er"),
        (0.1, 0.01, "cl"),
    ]
    assert np.exp(read_arpa(out / "lm.arpa").log_probability("vcl", "er")) == pytest.approx(
        0.5, 1e-4
    )


def test_synth_ja_has_the_size_asked_for(tmp_path):
    script("local/prepare_data.py", "--hours", 0.1, "synth_ja", tmp_path, tmp_path / "ja")
    train = read_data_dir(tmp_path / "ja/train")
    assert sum(soundfile.info(u.audio).duration for u in train) == pytest.approx(360, rel=0.1)
    assert {len(u.words) for u in train} == set(range(1, 12))
    lexicon = read_dict_dir(tmp_path / "ja/dict")
    assert (len(lexicon.phones) - 1, sorted(lexicon.digits.values())) == (18, list(range(10)))
    assert (tmp_path / "ja/SYNTHETIC").exists()


def test_a_data_dir_is_read_anew_after_any_edit(tmp_path):
    tables = {"wav.scp": "a /a.wav", "text": "a one", "utt2spk": "a s"}
    edits = {"text": "a two", "utt2spk": "a t", "spk2gender": "t f", "wav.scp": "a /b.wav"}
    seen = set()
    for name, line in [*tables.items(), *edits.items()]:
        (tmp_path / name).write_text(line)
        read = read_data_dir(tmp_path)
        assert read == read_data_dir(tmp_path)
        seen.add(read.pop())
    assert len(seen) == 7


def test_audio_that_is_damaged_in_its_middle_is_skipped_and_counted(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 48000)
    record(tmp_path / "good.wav")
    soundfile.write(tmp_path / "nan.wav", np.r_[noise, np.nan, noise], 16000, "FLOAT")
    soundfile.write(flac := tmp_path / "hole.flac", noise, 16000)
    flac.write_bytes(flac.read_bytes()[:30000] + bytes(9000) + flac.read_bytes()[39000:])
    (tmp_path / "wav.scp").write_text("a good.wav\nb nan.wav\nc hole.flac\n")
    script("utils/copy_data_dir.py", "--skip-bad", "true", tmp_path, tmp_path / "out")
    assert [u.id for u in read_data_dir(tmp_path / "out")] == ["a"]
    assert len((tmp_path / "out/skipped.txt").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    "option", ["--power 0.2", "--self-loop-scale 0.10", "--weight-tau 10", "--frame-shift 0.01"]
)
def test_kaldis_own_defaults_are_accepted_and_no_other_value(option):
    assert list(for_argparse([*option.split(), "data"], [], [])) == ["data"]
    with pytest.raises(UserError, match="not built here"):
        list(for_argparse([option.split()[0], "7"], [], []))
