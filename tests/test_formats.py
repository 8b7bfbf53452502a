"""What users write by hand: tables, data dirs, audio, lexicons and language models."""

import math
import struct

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from digitasr.errors import UserError
from digitasr.formats.arpa import read_arpa
from digitasr.formats.audio import read_audio, write_audio
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.dict_dir import read_dict_dir, write_dict_dir
from digitasr.formats.text import read_transcripts, write_transcripts

TONE = np.rint(8000 * np.sin(2 * np.pi * 440 * np.arange(8000) / 8000))
tokens = st.text("abcé零1_-", min_size=1, max_size=5)


def write_files(directory, files):
    directory.mkdir(exist_ok=True, parents=True)
    for name, text in files.items():
        (directory / name).write_text(text)
    return directory


@given(
    table=st.dictionaries(tokens, st.lists(tokens, max_size=4).map(tuple), max_size=6),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n", " \n\n", "\r"]),
    space=st.sampled_from([" ", "\t", "   "]),
)
def test_tables_read_alike_however_they_were_saved(
    tmp_path_factory, table, encoding, newline, space
):
    path = tmp_path_factory.mktemp("table") / "text"
    path.write_bytes(newline.join(space.join([k, *v]) for k, v in table.items()).encode(encoding))
    assert read_transcripts(path) == table
    write_transcripts(path, table)
    keys = [line.split()[0] for line in path.read_bytes().splitlines()]
    assert keys == sorted(key.encode() for key in table)


def test_a_legacy_encoding_is_named_with_its_line(tmp_path):
    (tmp_path / "text").write_bytes("a one\nb zéro\n".encode("latin-1"))
    with pytest.raises(UserError, match=r"text:2: .*UTF-8"):
        read_transcripts(tmp_path / "text")


def test_a_data_dir_with_segments_commands_and_relative_paths(tmp_path):
    write_audio(tmp_path / "my audio/a.wav", TONE, 8000)
    files = {
        "wav.scp": f"rec1 my audio/a.wav\nrec2 cat '{tmp_path}/my audio/a.wav' |\n",
        "segments": "u2 rec2 0.5 -1\nu1 rec1 0.25 1.3\n",
        "spk2utt": "s u1 u2\n",
        "spk2gender": "s F\n",
    }
    first, second = read_data_dir(write_files(tmp_path / "data/test", files))
    assert (first.id, first.speaker, first.gender, first.words) == ("u1", "s", "f", None)
    assert first.samples(8000).tolist() == TONE[2000:].tolist()
    assert second.samples(8000).tolist() == TONE[4000:].tolist()


def test_all_faults_of_a_data_dir_are_listed_at_once(tmp_path):
    files = {
        "wav.scp": "a a.wav\na b.wav\nb b.wav\n",
        "text": "a one\nc two\n",
        "utt2spk": "a s\nb s\n",
        "spk2gender": "s x\n",
    }
    with pytest.raises(UserError) as caught:
        read_data_dir(write_files(tmp_path, files))
    for fault in ("wav.scp:2: the id a is", "c has no audio", "lacks the utterance b", "m or f"):
        assert fault in str(caught.value)


@pytest.mark.parametrize(
    ("container", "subtype"),
    [("WAV", "PCM_24"), ("WAV", "FLOAT"), ("WAV", "ULAW"), ("FLAC", "PCM_16"), ("NIST", "PCM_16")],
)
def test_audio_comes_at_the_rate_and_scale_asked_for(tmp_path, container, subtype):
    tone = 8000 / 32768 * np.sin(2 * np.pi * 440 * np.arange(16000) / 16000)
    soundfile.write(tmp_path / "a", np.c_[tone, 0 * tone], 16000, subtype, format=container)
    np.testing.assert_allclose(
        read_audio(str(tmp_path / "a"), 8000)[50:-50], TONE[50:-50], atol=160
    )


def test_wavs_that_were_streamed_or_put_in_an_archive_are_read(tmp_path):
    write_audio(tmp_path / "a.wav", TONE, 8000)
    content = (tmp_path / "a.wav").read_bytes()
    for length in (0, 0xFFFFFFFF):
        (tmp_path / "a.wav").write_bytes(content[:40] + struct.pack("<I", length) + content[44:])
        assert read_audio(str(tmp_path / "a.wav"), 8000).tolist() == TONE.tolist()
    (tmp_path / "wav.ark").write_bytes(b"a " + content + b"b " + content)
    assert read_audio(f"{tmp_path}/wav.ark:2", 8000).tolist() == TONE.tolist()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{}/none.wav", "does not exist"),
        ("{}/empty.wav", "is empty"),
        ("{}/words.wav", "not readable audio"),
        ("{}/cut.wav", "truncated"),
        ("echo broken >&2; exit 3 |", r"status 3 \(broken\)"),
    ],
)
def test_bad_audio_is_explained(tmp_path, entry, message):
    write_files(tmp_path, {"empty.wav": "", "words.wav": "not a sound at all"})
    write_audio(tmp_path / "cut.wav", TONE, 8000)
    (tmp_path / "cut.wav").write_bytes((tmp_path / "cut.wav").read_bytes()[:9000])
    with pytest.raises(UserError, match=message):
        read_audio(entry.format(tmp_path), 8000)


def test_a_kaldi_dict_dir(tmp_path):
    files = {
        "lexiconp.txt": "!SIL 1 sp\n<UNK> 1 sp\nUNO 1.0 u n o\nUNO(2) 0.5 u n\nsí 1 s i\n",
        "silence_phones.txt": "sp\n",
    }
    lexicon = read_dict_dir(write_files(tmp_path, files))
    assert lexicon.entries == {
        "UNO": ((("u", "n", "o"), 1), (("u", "n"), 0.5)),
        "sí": ((("s", "i"), 1),),
    }
    assert lexicon.spoken(["!SIL", "Uno", "[noise]", "sí", "dos"]) == ("UNO", "sí", "dos")
    write_dict_dir(tmp_path / "again", lexicon)
    assert read_dict_dir(tmp_path / "again") == lexicon


ARPA = """Prose may come first.
\\data\\
ngram 1=3
ngram 2=1

\\1-grams:
-99 <s> -0.5
-1 </s>
-0.25 one -0.125

\\2-grams:
-2 one one
\\end\\
"""


def test_arpa_backs_off(tmp_path):
    model = read_arpa(write_files(tmp_path, {"lm": ARPA}) / "lm")
    pairs = [("<s>", "one"), ("one", "one"), ("one", "</s>"), (None, "one"), ("one", "<s>")]
    log10 = [model.log_probability(*pair) / math.log(10) for pair in pairs]
    assert log10 == pytest.approx([-0.75, -2, -1.125, -0.25, -math.inf])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\end\\", "\\3-grams:\n-1 one one one\n\\end\\", "Prune the model to a bigram"),
        ("\\end\\", "", "whole ARPA file"),
        ("-2 one one", "often one one", "lm:12"),
        ("-1 </s>", "", "no unigram for </s>"),
    ],
)
def test_a_bad_arpa_file_is_explained(tmp_path, old, new, message):
    with pytest.raises(UserError, match=message):
        read_arpa(write_files(tmp_path, {"lm": ARPA.replace(old, new)}) / "lm")
