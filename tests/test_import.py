"""import_corpus.py never guesses wrong in silence."""

import os
import re
import shlex
import shutil

import numpy as np
import pytest
import soundfile

from digitasr.formats.datadir import read_data_dir
from digitasr.importing.labels import read_transcript
from recipe import imported, record, script, sorts_as_kaldi_needs


def run(tmp_path, *options, source="in", status=0):
    return script(
        "local/import_corpus.py", *options, tmp_path / source, tmp_path / "out", status=status
    )[1]


def tree(tmp_path, names):
    for name in names:
        record(tmp_path / "in" / name)


def said(tmp_path, name):
    return sorted((u.speaker, " ".join(u.words)) for u in read_data_dir(tmp_path / "out" / name))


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


def test_speech_commands_with_its_own_split(tmp_path):
    tree(
        tmp_path,
        [f"{w}/{s}_nohash_0.wav" for w in ("seven", "go") for s in ("1a2b", "00176480", "ff")],
    )
    tree(tmp_path, ["_background_noise_/tap.wav"])
    (tmp_path / "in/testing_list.txt").write_text("seven/ff_nohash_0.wav\ngo/ff_nohash_0.wav\n")
    assert "_background_noise_" in run(tmp_path)
    assert said(tmp_path, "test") == [("ff", "go"), ("ff", "seven")]
    assert {speaker for speaker, _ in said(tmp_path, "train")} == {"1a2b", "00176480"}


@pytest.mark.parametrize(
    "name", ["data/{s}/{d}_{s}_{t}.wav", "recordings/{d}_x{s}_{t}.wav", "{d}/{d}_x{s}_{t}.wav"]
)
def test_audiomnist_and_fsdd(tmp_path, name):
    tree(
        tmp_path, [name.format(s=s, d=d, t=t) for s in ("01", "13") for d in (0, 7) for t in (0, 1)]
    )
    run(tmp_path)
    assert [(s[-2:], d) for s, d in imported(tmp_path / "out")[::2]] == [
        (s, d) for s in ("01", "13") for d in "07"
    ]
    assert all(map(sorts_as_kaldi_needs, tmp_path.glob("out/[!.]*")))


def test_kaldis_tutorial_keeps_its_split_and_follows_links_but_no_loop(tmp_path):
    tree(
        tmp_path,
        ["train/dad/1_5_6.wav", "train/dad/4_4_2.wav", "test/july/9_0_3.wav", "../far/7_7_1.wav"],
    )
    (tmp_path / "in/train/josh").symlink_to(tmp_path / "far")
    (tmp_path / "in/train/dad/loop").symlink_to(tmp_path / "in")
    assert "train/dad/loop" in run(tmp_path)
    assert said(tmp_path, "train") == [("dad", "1 5 6"), ("dad", "4 4 2"), ("josh", "7 7 1")]
    assert said(tmp_path, "test") == [("july", "9 0 3")]


def test_every_file_is_read_or_named(tmp_path):
    tree(tmp_path, ["ann/1_5.wav", "bo/2_9.wav"])
    soundfile.write(tmp_path / "in/bo/3_3.gsm", np.zeros(1600), 8000, "GSM610", format="RAW")
    (tmp_path / "in/bo/4_1.wav").write_bytes((tmp_path / "in/bo/2_9.wav").read_bytes()[:900])
    (tmp_path / "in/notes.docx").write_text("nothing")
    output = run(tmp_path)
    assert [words for _, words in imported(tmp_path / "out")] == ["1 5", "2 9", "3 3"]
    assert "truncated: 1 (bo/4_1.wav)" in output
    assert "not audio: 1 (notes.docx)" in output


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("{word}/{speaker}_{take}.wav", "if ann says `five`"),
        ("{digit}/{speaker}_{take}.wav", "if ann says `5`"),
        ("{speaker}_{digit}_{take}.wav", "if ann says `5`"),
        ("0{take}_{speaker}_{digit}.wav", "if ann says `5`"),
        ("{speaker}_{word}_{take}.wav", "if ann says `five`"),
    ],
)
def test_a_layout_with_two_readings_is_asked_about_and_the_answer_works(tmp_path, name, meant):
    words = {5: "five", 6: "six"}
    tree(
        tmp_path,
        [
            name.format(word=w, digit=d, speaker=s, take=t)
            for d, w in words.items()
            for s in ("ann", "bo")
            for t in (0, 1)
        ],
    )
    question = run(tmp_path, status=1)
    assert question.count("--names") > 1
    run(tmp_path, *shlex.split(re.search(rf"(--names \S+)  {meant}", question)[1]))
    texts = words.values() if "five" in meant else "56"
    assert imported(tmp_path / "out")[::2] == [(s, text) for s in ("ann", "bo") for text in texts]


def test_numbered_takes_are_no_transcripts(tmp_path):
    tree(
        tmp_path, [f"{speaker}_{take:03d}.wav" for speaker in ("ann", "bo") for take in range(1, 5)]
    )
    assert "count the takes" in run(tmp_path, status=1)


def test_common_voice_with_its_sets_and_its_quotes(tmp_path):
    tree(tmp_path, [f"clips/{n}.mp3" for n in range(5)])
    rows = {
        "train": ['a\t0.mp3\t"one', "b\t1.mp3\ttwo"],
        "dev": ["c\t2.mp3\tsix"],
        "test": ["d\t3.mp3\tnine"],
    }
    for name, own in rows.items():
        (tmp_path / f"in/{name}.tsv").write_text("\n".join(["client_id\tpath\tsentence", *own]))
    assert "clips/4.mp3" in run(tmp_path)
    assert said(tmp_path, "train") == [("a", '"one'), ("b", "two")]
    assert (said(tmp_path, "dev"), said(tmp_path, "test")) == ([("c", "six")], [("d", "nine")])


def test_columns_are_told_by_content_and_a_speaker_by_any_spelling(tmp_path):
    tree(tmp_path, [f"{n}.wav" for n in range(4)])
    (tmp_path / "in/list").write_text(
        "0.wav,17,one two\n1.wav,1,six\n2.wav,17.0,four\n3.wav,17,4 4\n"
    )
    assert "17 = 17.0" in run(tmp_path, source="in/list")
    assert imported(tmp_path / "out") == [
        ("1", "six"),
        ("17", "4 4"),
        ("17", "four"),
        ("17", "one two"),
    ]
    assert all(map(sorts_as_kaldi_needs, tmp_path.glob("out/[!.]*")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0.wav,17,5512\n1.wav,18,7", "has no header"),
        ('path,text\n0.wav,"one\n1.wav,two', "list:2"),
        ("path,text\n0.wav,one, two\n1.wav,two", "list:2: there are more cells"),
        ("path,text\n0.wav,\n1.wav,", "the text, has no values"),
        ("path,text,start\n0.wav,one,0\n1.wav,two,NaN", "list:3: the start is NaN"),
        ("path,text,split\n0.wav,one,train\n1.wav,two,A", "list:3: the set is A"),
    ],
)
def test_a_bad_list_is_refused_by_its_line_or_column(tmp_path, content, message):
    tree(tmp_path, ["0.wav", "1.wav"])
    (tmp_path / "in/list").write_text(content)
    assert message in run(tmp_path, source="in/list", status=1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0.52 0.91 seven\n0.95 1.3 three\n", "seven three"),
        ("0,520000\t0,910000\t7 3\n\\\t100.0\t3000.0\n", "7 3"),
        ("0 5200000 sil\n5200000 9100000 7 -512.5\n9100000 9900000 sp -3.0\n", "7"),
        ("0 900000 s -5.0 seven\n900000 1900000 eh -3.0\n", "seven"),
        ("sil\nseven\nsil\n", "seven"),
        ("4 5 6", "4 5 6"),
        ("3782 822463 10005", "3782 822463 10005"),
    ],
)
def test_the_times_of_a_label_file_are_no_words(tmp_path, content, words):
    (tmp_path / "a.lab").write_text(content)
    assert read_transcript(tmp_path / "a.lab") == words


@pytest.mark.parametrize("source", ["in", "in/words.mlf"])
def test_a_master_label_file_is_read(tmp_path, source):
    tree(tmp_path, ["ann/u1.wav", "bo/u1.wav", "bo/u2.wav"])
    entries = '"*/ann/u1.lab"\nsil\none\n.\n"*/bo/u1.lab"\n0 900000 two\n.\n"*/u9.lab"\nsix\n.\n'
    (tmp_path / "in/words.mlf").write_text(f"#!MLF!#\n{entries}")
    notes = run(tmp_path, source=source)
    assert imported(tmp_path / "out") == [("ann", "one"), ("bo", "two")]
    assert "bo/u2.wav" in notes
    assert "u9.lab" in notes


@pytest.mark.parametrize(
    "names",
    [
        ["ann/eight.wav", "Val/eight.wav", "Dev/eight.wav"],
        [f"{who}/day{n}/eight.wav" for who in ("ann", "Val2", "Dev2") for n in (1, 2)],
    ],
)
def test_folders_that_can_be_read_in_two_ways_are_asked_about(tmp_path, names):
    tree(tmp_path, names)
    first_way = re.search(r"--names ('.*?')", run(tmp_path, status=1))[1]
    run(tmp_path, "--names", *shlex.split(first_way))
    assert imported(tmp_path / "out") == sorted((name.split("/")[0], "eight") for name in names)


def test_a_path_stays_a_path(tmp_path):
    odd = ["x;touch MARK |", "two\nlines.wav", os.fsdecode(b"caf\xe9.wav")]
    tree(tmp_path, ["ann/one.wav", "bo/two.wav"])
    for name in odd:
        shutil.copy(tmp_path / "in/ann/one.wav", tmp_path / "in/ann" / name)
    out, notes = script("local/import_corpus.py", tmp_path / "in", "my data", cwd=tmp_path)
    assert imported(tmp_path / "my data") == [("ann", "one"), ("bo", "two")]
    assert all(name in notes for name in ("MARK |", "two\\nlines", "caf\\xe9"))
    assert out == "Next: ./run.sh --data 'my data'\n"
    rows = f"path,text,speaker\nann/one.wav,1,ann\nbo/two.wav,2,bo\nann/{odd[0]},3,ann"
    (tmp_path / "in/list.csv").write_text(rows)
    assert "MARK |" in run(tmp_path, source="in/list.csv")
    assert imported(tmp_path / "out") == [("ann", "1"), ("bo", "2")]


def test_a_lists_headings_genders_and_speakers_are_read_as_meant(tmp_path):
    tree(tmp_path, ["a.wav", "b.wav", "c.wav"])
    rows = "a.wav;one;ann;Mujer\nb.wav;two;\uff41\uff4e\uff4e;Mujer\nc.wav;six;bo;Male\n"
    (tmp_path / "in/l.csv").write_text(f"File;Text;Speaker Name;Gender\n{rows}")
    assert "Mujer" in run(tmp_path, source="in/l.csv")
    assert imported(tmp_path / "out") == [("ann", "one"), ("ann", "two"), ("bo", "six")]
    assert "ann" not in "".join(path.read_text() for path in tmp_path.glob("out/*/spk2gender"))
    (tmp_path / "in/l.csv").write_text(f"File;Said;Speaker Name;Gender\n{rows}")
    assert "none for the text" in run(tmp_path, source="in/l.csv", status=1)


def test_an_interrupted_import_carries_on(tmp_path):
    tree(tmp_path, ["ann/one.wav", "bo/two.wav"])
    run(tmp_path)
    shutil.move(tmp_path / "out/test", tmp_path / "out/.sets.tmp")
    run(tmp_path)
    assert imported(tmp_path / "out") == [("ann", "one"), ("bo", "two")]
