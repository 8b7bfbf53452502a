"""Patterns, JSGF and the Luhn check, against Python's `re` and the check as it is taught."""

import contextlib
import itertools
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitasr.errors import UserError
from digitasr.search.expressions import intersect
from digitasr.search.grammar import length_grammar
from digitasr.search.jsgf import read_jsgf
from digitasr.search.patterns import luhn_grammar, pattern_grammar
from toy import LEXICON, strings_of

DIGITS = {1: 1, 2: 2, 3: 3}  # Of the words a, ab and ca.
STRINGS = ["".join(s) for n in range(5) for s in itertools.product("123", repeat=n)]

# A regular expression, and the same in JSGF.
expressions = st.recursive(
    st.sampled_from([("1", "a"), ("2", "AB"), ("[13]", "(a | /2/ ca {tag})"), (r"\d", "<any>")]),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(lambda p: (p[0][0] + p[1][0], f"{p[0][1]} {p[1][1]}")),
        st.tuples(inner, inner).map(
            lambda p: (f"({p[0][0]}|{p[1][0]})", f"({p[0][1]} | {p[1][1]})")
        ),
        inner.map(lambda e: (f"({e[0]})?", f"[{e[1]}]")),
        inner.map(lambda e: (f"({e[0]})*", f"({e[1]})*")),
        inner.map(lambda e: (f"({e[0]})+", f"({e[1]})+ // again\n")),
        inner.map(lambda e: (f"({e[0]}){{1,2}}", f"({e[1]}) [{e[1]}]")),
    ),
    max_leaves=5,
)


def admitted(grammar, longest=4):
    return sorted("".join(map(str, words)) for words, _ in strings_of(grammar, longest))


@pytest.fixture(scope="module")
def jsgf(tmp_path_factory):
    path = tmp_path_factory.mktemp("grammar") / "g.jsgf"

    def read(text):
        path.write_text(text)
        return read_jsgf(path, LEXICON)

    return read


@given(expressions)
def test_patterns_and_jsgf_admit_what_re_matches(jsgf, expression):
    pattern, rule = expression
    expected = sorted(filter(re.compile(pattern).fullmatch, STRINGS))
    assert admitted(pattern_grammar(pattern, DIGITS)) == expected
    text = f"#JSGF V1.0 UTF-8;\ngrammar g; /* x */ <any> = a | ab | ca;\npublic <top> = {rule};"
    assert admitted(jsgf(text)) == expected


@given(text=st.text("12d()[]{},|*?\\-<>=;a ", max_size=12))
def test_any_text_is_a_grammar_or_a_message(jsgf, text):
    for read in (lambda: pattern_grammar(text, DIGITS), lambda: jsgf(f"public <a> = {text};")):
        with contextlib.suppress(UserError):
            assert all(arc.word in DIGITS for arc in read().arcs)


def test_a_rule_may_end_in_itself(jsgf):
    assert admitted(jsgf("public <n> = a [<n>] | ca;"), 2) == ["1", "11", "13", "3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <n> = <n> a | a;", "refers to itself"),
        ("\npublic <n> = a <m>;", ":2: <m> is not defined"),
        ("public <n> = caa;", "no word caa. Did you mean ca"),
        ("<n> = a;", "no public rule"),
        ("public <n> = (a;", "should come before"),
    ],
)
def test_bad_jsgf_is_explained(jsgf, text, message):
    with pytest.raises(UserError, match=message):
        jsgf(text)


@pytest.mark.parametrize("pattern", ["d{999999999}", "(d{999}){999}", "d*1d{40}"])
def test_a_grammar_past_the_limit_is_refused(pattern):
    with pytest.raises(UserError, match="limit of 50,000"):
        pattern_grammar(pattern, DIGITS)


@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_the_luhn_grammar_admits_the_valid_numbers_once_each(length):
    def valid(number):
        doubled = "".join(str(int(digit) * (1 + n % 2)) for n, digit in enumerate(number[::-1]))
        return sum(map(int, doubled)) % 10 == 0

    grammar = intersect(
        luhn_grammar({n: n for n in range(10)}), length_grammar(range(10), [length])
    )
    numbers = (f"{n:0{length}}" for n in range(10**length))
    assert admitted(grammar) == list(filter(valid, numbers))
