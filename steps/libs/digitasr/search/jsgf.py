"""Grammars in JSGF, the Java Speech Grammar Format. Tags are ignored, and so are weights, but 0."""

import re
from collections import deque
from pathlib import Path

from digitasr.errors import UserError, suggestion
from digitasr.formats.lexicon import Lexicon, alternatives
from digitasr.formats.text import composed, read_bytes, read_text
from digitasr.search.expressions import (
    Choice,
    Expression,
    Repeat,
    Rule,
    Series,
    Words,
    compile_expression,
)
from digitasr.search.grammar import Grammar

_COUNT = r"(?<=>)\{\d+\}|\{\d+,\d*\}"  # In JSGF a tag, but meant as a number of repeats.
_IGNORED = rf"\s+|//[^\n]*|/\*.*?\*/|(?!{_COUNT})\{{(?:\\.|[^\\}}])*\}}|#JSGF[^;\n]*;?"
_WEIGHT = r"/\s*(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[fFdD]?\s*/"
_TOKEN = re.compile(
    rf'(?:{_IGNORED})|({_WEIGHT}|{_COUNT}|<[^<>\s]+>|"[^"\n]*"|[^\s;=|*+<>()\[\]{{}}/"]+|.)',
    re.DOTALL,
)
_FORMS = (
    "Write a choice as (0 | 1 | 2), what is optional as [four], and repeats as <digit> <digit> "
    "or <digit>+."
)
_CLOSING = {"(": ")", "[": "]"}
_BUILT_IN: dict[str, Expression] = {"NULL": Series(()), "VOID": Choice(())}


def read_jsgf(path: Path, lexicon: Lexicon) -> Grammar:
    header = re.match(rb"\s*#JSGF\s+[^\s;]+[ \t]+([\w.-]+)", read_bytes(path))
    return parse_jsgf(
        read_text(path, header[1].decode() if header else "UTF-8"), lexicon, str(path)
    )


def parse_jsgf(text: str, lexicon: Lexicon, source: str = "the grammar") -> Grammar:
    """What any public rule admits. Messages name the `source`."""
    try:
        return _Parser(text, source, lexicon).grammar()
    except RecursionError:
        raise UserError(f"{source} is nested too deeply. Write it flatter.") from None


def _is_operator(token: str) -> bool:
    """Whether a token is a range or a part of a regular expression, and no number like 555-1212."""
    if ends := re.fullmatch(r"(\d+)[-\u2013](\d+)", token):
        return int(ends[1]) < int(ends[2]) and (len(ends[2]) < 3 or not ends[2].strip("9"))
    return bool(re.search(r"[?\\^$~{]|\.\.", token))


class _Parser:
    def __init__(self, text: str, source: str, lexicon: Lexicon):
        self.text = composed(text.lstrip("\ufeff"))
        self.source, self.lexicon, self.place, self.name = source, lexicon, 0, ""
        self.tokens = deque((m[1], m.start()) for m in _TOKEN.finditer(self.text) if m[1])
        self.uses: dict[str, int] = {}

    def grammar(self) -> Grammar:
        rules, public = dict(_BUILT_IN), []
        while self.tokens:
            token = self.take()
            if token == "grammar":
                self.name = self.take()
            elif token == "import":
                raise self.fault("imports are not read. Copy those rules into this file.")
            else:
                name = self.take() if token == "public" else token
                if not (name[0] == "<" and name[1:]) or name[1:-1] in rules:
                    raise self.fault(f"{name} cannot start a rule. Write `<new_name> = words;`.")
                self.expect("=")
                rules[name[1:-1]] = self.choice()
                public += [Rule(name[1:-1])] * (token == "public")
            self.expect(";")
        for name, place in self.uses.items():
            if name not in rules:
                self.place = place
                raise self.fault(f"<{name}> is not defined. {suggestion(name, rules)}")
        if not public:
            raise UserError(f"{self.source} has no public rule. Put `public` before the main one.")
        return compile_expression(Choice(tuple(public)), rules)

    def choice(self) -> Expression:
        branches: list[list[Expression]] = [[]]
        while self.tokens and self.tokens[0][0] not in (";", ")", "]"):
            token, parts = self.take(), branches[-1]
            if token == "|":
                branches.append([])
            elif re.fullmatch(_WEIGHT, token):
                parts.append(_BUILT_IN["NULL" if float(token.strip("/fFdD \t\n")) else "VOID"])
            elif token in ("*", "+") and parts:
                parts[-1] = Repeat(parts[-1], int(token == "+"), None)
            else:
                parts.append(self.atom(token))
        if not all(branches):
            raise self.fault("an alternative is empty. Write <NULL> for that.")
        return Choice(tuple(Series(tuple(parts)) for parts in branches))

    def atom(self, token: str) -> Expression:
        if token in _CLOSING:
            inner = self.choice()
            self.expect(_CLOSING[token])
            return Repeat(inner, 0, 1) if token == "[" else inner
        if token[0] == "<" and token[1:]:
            grammar, _, name = token[1:-1].rpartition(".")
            name = name if f".{self.name}".endswith(f".{grammar}") else token[1:-1]  # Its own.
            self.uses.setdefault(name, self.place)
            return Rule(name)
        if token == "=":
            raise self.fault("the rule before this one lacks its `;`.")
        words = self.lexicon.spoken(token.strip('"').split())
        is_mark = self.lexicon.is_mark(token.strip('"'))
        if token not in self.lexicon.entries and (_is_operator(token) or not (words or is_mark)):
            raise self.fault(f"JSGF has no `{token}`. {_FORMS}")
        for word in words:
            if not self.lexicon.knows(word):
                raise self.fault(
                    f"the model has no word {word}. {suggestion(word, self.lexicon.entries)}"
                )
        ids = (map(self.lexicon.word_ids.__getitem__, alternatives(word)) for word in words)
        return Series(tuple(Words(frozenset(each)) for each in ids))

    def take(self) -> str:
        if not self.tokens:
            raise self.fault("the file ends inside a rule. Close it, and end it with `;`.")
        token, self.place = self.tokens.popleft()
        return token

    def expect(self, wanted: str) -> None:
        if (token := self.take()) != wanted:
            raise self.fault(f"`{wanted}` should come before `{token}`.")

    def fault(self, message: str) -> UserError:
        line = self.text.count("\n", 0, self.place) + 1
        return UserError(f"{self.source}:{line}: {message}")
