"""Transcripts, lexicons and grammars as other tools and typists write them."""

import math
import os
from dataclasses import replace

import pytest

from digitasr.errors import UserError
from digitasr.formats.dict_dir import read_dict_dir, read_lexicon, read_symbols, write_dict_dir
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.text import read_transcripts
from digitasr.search.grammar import arpa_grammar, restricted
from digitasr.search.jsgf import read_jsgf
from recipe import ROOT, record, script

ENGLISH = replace(
    read_lexicon(ROOT / "conf/lexicon_en.txt"), symbols=read_symbols(ROOT / "conf/symbols_en.txt")
)


@pytest.mark.parametrize(
    "written",
    [
        "one\u200b \u200etwo",
        "o\u00adne \u2060 two\ufe0f\x1a",
        "\u201cone two\u201d",
        "\u00abone\u00bb\u060c \u00bftwo\u2026",
        "one,two",
        "one\u2014two\u0964",
        "\uff4f\uff4e\uff45\u3001two",
        '"[noise]" one [uh], two.',
    ],
)
def test_what_is_unseen_and_punctuation_make_no_word(tmp_path, written):
    (tmp_path / "text").write_text(f"\u200e u\u200b {written}\n\u200b\n")
    ((key, words),) = read_transcripts(tmp_path / "text").items()
    assert (key, ENGLISH.spoken(words)) == ("u", ("one", "two"))


def test_a_script_with_no_spaces_is_split_into_words():
    assert ENGLISH.spoken(["一五二"]) == tuple("一五二")
    japanese = Lexicon({}).with_spellings(["いち", "に", "にじゅう"])
    assert japanese.spoken(["いちにじゅうに"]) == ("いち", "にじゅう", "に")


@pytest.mark.parametrize(
    ("lines", "probability"),
    [
        (";;; CMUdict\nfive F AY V # place, name\nfour F AO R", 1),
        ("# two words of ours\n## Sphinx\nfive(2) F AY V\nfour F AO R\n++UM++ +UM+", 1),
        ("five\t0.99\t0.15\t1.0\t1.0\tF AY V\nfour\tF AO R", 0.99),
        ("five 0.5 F AY V #1\nfour 1 F AO R", 0.5),
    ],
)
def test_the_forms_of_a_lexicon(tmp_path, lines, probability):
    (tmp_path / "dict").write_text(lines)
    assert read_lexicon(tmp_path / "dict").entries == {
        "five": ((("F", "AY", "V"), probability),),
        "four": ((("F", "AO", "R"), 1),),
    }


def test_numbers_and_hashes_can_still_be_phones_and_words(tmp_path):
    (tmp_path / "dict").write_text("un 9 n\npound p aw n d\n# p aw n d")
    lexicon = read_lexicon(tmp_path / "dict").with_spellings(["a#1", "##"])
    assert set(lexicon.entries) == {"un", "pound", "#", "a#1", "##"}
    write_dict_dir(tmp_path, lexicon)
    assert read_dict_dir(tmp_path).entries == lexicon.entries


def test_an_arpa_file_in_figures(tmp_path):
    def grammar(*words):
        lines = ["\\data\\", "\\1-grams:", *(f"-1 {w}" for w in (*words, "</s>")), "\\end\\"]
        (tmp_path / "lm").write_text("\n".join(lines))
        return arpa_grammar(tmp_path / "lm", ENGLISH)

    shares = {ENGLISH.words[arc.word]: math.exp(-arc.cost) for arc in grammar("0", "7").arcs}
    assert shares == pytest.approx({"oh": 0.05, "zero": 0.05, "seven": 0.1})
    with pytest.raises(UserError, match="several: 25"):
        grammar("25", "7")


def test_jsgf_weights_qualified_names_and_encodings(tmp_path):
    rules = "<d> = /3.14e3/ one | /8f/ two | /0/ six | /0.0f/ nine;"
    rules += "public <p> = <pin.d> <com.x.pin.d>;"
    (tmp_path / "g").write_bytes(
        f"#JSGF V1.0 ISO8859-1 fr;\ngrammar com.x.pin; // é\n{rules}".encode("latin-1")
    )
    grammar = read_jsgf(tmp_path / "g", ENGLISH)
    admitted = [
        bool(restricted(grammar, ENGLISH.ids_of(["one", w]))) for w in ("two", "six", "nine")
    ]
    assert admitted == [True, False, False]


@pytest.mark.parametrize(
    ("train", "test", "lexicon", "status", "message"),
    [
        (
            ["seven one"] * 5 + ["sevn"],
            "one",
            "",
            1,
            "sevn (1x, first in train5) looks like a slip for seven",
        ),
        (["15217.0"], "one", "", 1, "15217.0"),
        (
            [f"prompt{'abcdefghijkl'[n] * 3}" for n in range(12)],
            "one",
            "",
            1,
            "12 words in 12 utterances",
        ),
        (["nein neun"] * 3, "nein", "", 0, "nein and neun"),
        (["one two"], "one nine", "", 0, "words that train lacks: nine"),
        (["ab ba"], "ab", "ab A B\nba B A 1 X", 0, "like numbers or comments: 1"),
        (["ab ba"], "ab", "ab A B\nba B A X", 0, "check their spelling: X"),
    ],
)
def test_a_vocabulary_that_looks_wrong_is_questioned(
    tmp_path, train, test, lexicon, status, message
):
    for name, texts in {"train": train, "test": [test]}.items():
        record(tmp_path / name / "a.wav")
        (tmp_path / name / "wav.scp").write_text(
            "".join(f"{name}{n} a.wav\n" for n in range(len(texts)))
        )
        (tmp_path / name / "text").write_text(
            "".join(f"{name}{n} {text}\n" for n, text in enumerate(texts))
        )
    (tmp_path / "lexicon").write_text(lexicon)
    options = ["--lexicon", tmp_path / "lexicon"] * bool(lexicon)
    assert message in script("local/validate_corpus.py", *options, tmp_path, status=status)[1]


@pytest.mark.parametrize("rule", ["0-9", "1..9", "four?", "<one>{4}"])
def test_what_jsgf_lacks_is_an_error_that_shows_its_form(tmp_path, rule):
    (tmp_path / "g").write_text(f"<one> = one; public <a> = {rule};")
    with pytest.raises(UserError, match=r"Write a choice as \(0 \| 1"):
        read_jsgf(tmp_path / "g", ENGLISH)


def test_of_two_lexicons_that_disagree_the_newer_is_used_and_named(tmp_path, caplog):
    (tmp_path / "lexiconp.txt").write_text("one 1.0 W AH N\n")
    os.utime(tmp_path / "lexiconp.txt", (0, 0))
    (tmp_path / "lexicon.txt").write_text("one HH W AH N\n")
    assert read_dict_dir(tmp_path).entries["one"][0].phones[0] == "HH"
    assert "disagree on one. lexicon.txt is used" in caplog.text


def test_a_phone_that_looks_like_a_comment_is_named_as_the_cause(tmp_path):
    (tmp_path / "lexicon.txt").write_text("yi #i\ner er\n")
    with pytest.raises(UserError, match="starts with #"):
        read_dict_dir(tmp_path)


@pytest.mark.parametrize(
    ("word", "status", "message"),
    [
        ("15,217.00", 1, "as a spreadsheet saves them"),
        ("#N/A", 1, "#N/A (1x"),
        ("ei|ght", 1, "| stands between alternatives"),
        ("eight", 0, ""),
    ],
)
def test_stage_one_says_what_is_wrong_with_a_word_and_no_more(tmp_path, word, status, message):
    record(tmp_path / "train/a.wav")
    (tmp_path / "train/wav.scp").write_text("a a.wav\n")
    (tmp_path / "train/text").write_text(f"a one {word}\n")
    lexicon = [] if status else ["--lexicon", ROOT / "conf/lexicon_en.txt"]
    _, said = script("local/validate_corpus.py", *lexicon, tmp_path, status=status)
    assert message in said
    assert "warning" not in said
