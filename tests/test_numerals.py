"""Number words as figures."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corpora.sources import DIGITS
from digitasr.formats.text import read_table
from digitasr.recognition.numerals import Reader
from recipe import ROOT

NUMBERS = read_table(ROOT / "conf/en/numbers.txt")
READER = Reader({word: str(value) for value, word in enumerate(DIGITS)} | {"oh": "0"} | NUMBERS)
NAMES = {int(m): word for word, m in READER.meanings.items() if m.isdecimal() and word != "oh"}


def in_words(number):
    for scale in (1000, 100):
        if number >= scale:
            rest = in_words(number % scale) if number % scale else []
            return [*in_words(number // scale), NAMES[scale], *rest]
    return [NAMES[number]] if number in NAMES else [NAMES[number // 10 * 10], NAMES[number % 10]]


@pytest.mark.parametrize(
    ("said", "numeral"),
    [
        ("five five five one two one two", "5551212"),
        ("double five triple oh seven", "550007"),
        ("twenty five", "25"),
        ("twenty oh five", "2005"),
        ("nineteen eighty four", "1984"),
        ("fifty fifty", "5050"),
        ("eight hundred five", "805"),
        ("one eight hundred five five five twelve twelve", "18005551212"),
        ("five five five one thousand", "5551000"),
        ("twenty five hundred", "2500"),
        ("hundred", "100"),
        ("double", None),
        ("double twenty", None),
        ("five enter", None),
        ("", None),
    ],
)
def test_the_likeliest_reading(said, numeral):
    assert READER.numeral(said.split()) == numeral


@given(st.integers(0, 999_999) | st.integers(0, 9999))
def test_any_cardinal_is_read_back(number):
    assert READER.numeral(in_words(number)) == str(number)


def test_other_readings_follow_and_a_long_string_ends():
    assert list(READER.readings(["twenty", "five"])) == ["25", "205"]
    assert READER.numeral(["twenty", "five"] * 3000) == "25" * 3000
