"""From all that was said to the number as it is written."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.errors import UserError
from digitasr.recognition.transcriber import fitted
from digitasr.recognition.written import PAUSE, Writer, read_markers
from recipe import ROOT
from test_numerals import NAMES, READER, in_words

WRITER = Writer(READER, read_markers(ROOT / "conf/en/markers.txt"))


def groups(text):
    written = WRITER.written(text.replace("|", PAUSE).split())
    return written and " ".join(written.groups)


@pytest.mark.parametrize(
    ("said", "written"),
    [
        ("sixty orchard road seven four three", "60 743"),
        ("sixty | seven", "60 7"),
        ("sixty seven", "67"),
        ("it's uh four one five thanks", "415"),
        ("twelve point five", "12.5"),
        ("point oh five", "0.05"),
        ("twelve | point | five", "12.5"),
        ("forty dollars and five cents", "40.05"),
        ("nine pounds fifty", "9.50"),
        ("fifty cents", "0.50"),
        ("a hundred and five", "105"),
        ("three million", "3000000"),
        ("two point five million", "2500000"),
        ("three million two hundred thousand and six", "3200006"),
        ("plus four four | two oh", "+44 20"),
        ("minus three", "-3"),
        ("four one seven no sorry four one nine", "419"),
        ("two no three", "3"),
        ("no it's four one nine", "419"),
        ("a large twelve ounce double shot latte", "12"),
    ],
)
def test_a_number_is_written_as_it_was_meant(said, written):
    assert groups(said) == written


@pytest.mark.parametrize(
    "said",
    [
        "four one seven sorry nine",  # It may replace one digit, or all three.
        "four one seven no wait",
        "four or five",
        "not seven",
        "two and a half",
        "five hundreds",
        "twelve point five and three point two",
        "a double shot",
        "oh dear",
        "million",
    ],
)
def test_what_could_be_read_in_two_ways_is_no_number(said):
    assert groups(said) is None


@given(st.integers(1, 999), st.integers(0, 999_999), st.lists(st.integers(0, 9), max_size=3))
def test_any_millions_and_decimals_are_read_back(millions, rest, decimals):
    said = [*in_words(millions), "million", *(in_words(rest) if rest else [])]
    number = str(millions * 10**6 + rest)
    if decimals:
        said += ["point", *(NAMES[digit] for digit in decimals)]
        number += "." + "".join(map(str, decimals))
    assert WRITER.written(said).number == number


@given(st.integers(0, 9999), st.integers(1, 99))
def test_any_amount_is_read_back(dollars, cents):
    said = [*in_words(dollars), "dollars", "and", *in_words(cents), "cents"]
    assert WRITER.written(said).number == f"{dollars}.{cents:02d}"


WORDS = st.sampled_from([*READER.meanings, *WRITER.markers, PAUSE, "latte"])


@given(st.lists(WORDS, max_size=8))
def test_any_words_give_a_number_or_none(said):
    if written := WRITER.written(said):
        float(written.number)
        assert all(said[place] not in (PAUSE, "latte") for place in written.places)


@given(st.lists(st.sampled_from(["one", "two", "ten"]), max_size=5), st.lists(WORDS, max_size=6))
def test_fitting_words_into_a_transcript_leaves_just_those_number_words(words, transcript):
    said = fitted(words, transcript, READER.meanings)
    assert [word for word in said if word in READER.meanings] == words
    others = iter(transcript)
    assert all(word in others for word in said if word not in READER.meanings)


def test_a_number_word_takes_the_place_of_what_it_was_taken_for():
    transcript = ["it's", "seven", "for", "point", "three"]
    said = fitted(["seven", "four", "two"], transcript, READER.meanings)
    assert said == ("it's", "seven", "four", "point", "two")


def test_an_unknown_role_is_refused(tmp_path):
    (tmp_path / "markers.txt").write_text("point comma")
    with pytest.raises(UserError, match="the role of point is comma"):
        read_markers(tmp_path / "markers.txt")
