"""ARPA unigram and bigram language models."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.text import composed, numbered_lines

BEGIN, END = "<s>", "</s>"
_NEVER = -99.0  # ARPA's way to write the logarithm of zero.


@dataclass(frozen=True)
class BackoffModel:
    """Natural logarithms of probabilities and back-off weights."""

    unigrams: dict[str, float]
    backoffs: dict[str, float]
    bigrams: dict[tuple[str, str], float]

    def log_probability(self, previous: str | None, word: str) -> float:
        if previous is None:
            return self.unigrams[word]
        backed_off = self.backoffs.get(previous, 0.0) + self.unigrams[word]
        return self.bigrams.get((previous, word), backed_off)


def read_arpa(path: Path) -> BackoffModel:
    model = BackoffModel({}, {}, {})
    order, started = 0, False
    for number, line in numbered_lines(path):
        if not started:
            started = line == "\\data\\"
        elif line == "\\end\\":
            break
        elif section := re.fullmatch(r"\\(\d+)-grams:", line):
            order = int(section[1])
        elif order > 2:
            raise UserError(f"{path}:{number}: a {order}-gram. Prune the model to a bigram.")
        elif order:
            try:
                _add_ngram(model, order, composed(line).split())
            except ValueError:
                raise UserError(
                    f"{path}:{number}: write a log probability, {order} word(s) and optionally "
                    "a back-off weight."
                ) from None
    else:
        raise UserError(f"{path} does not run from \\data\\ to \\end\\. Give a whole ARPA file.")
    if END not in model.unigrams:
        raise UserError(f"{path} has no unigram for {END}, so no string can end. Add one.")
    return model


def _add_ngram(model: BackoffModel, order: int, fields: list[str]) -> None:
    if len(fields) - order not in (1, 2):
        raise ValueError(fields)
    if order == 2:
        model.bigrams[fields[1], fields[2]] = _natural_log(fields[0])
    else:
        model.unigrams[fields[1]] = _natural_log(fields[0])
        model.backoffs[fields[1]] = _natural_log(fields[2]) if len(fields) == 3 else 0.0


def _natural_log(log10: str) -> float:
    value = float(log10)
    if not value < math.inf:
        raise ValueError(log10)
    return value * math.log(10) if value > _NEVER else -math.inf
