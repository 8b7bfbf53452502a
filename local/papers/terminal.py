"""The few lines that a run ends with."""

import textwrap
from collections.abc import Iterator, Sequence

from digitasr.report.document import Block, Commands, Table
from digitasr.report.forest import Forest
from digitasr.report.markdown import padded_cells
from digitasr.report.verdicts import VERDICTS

_WARNINGS, _COMMANDS, _WIDTH = 3, 2, 100


def last_words(
    title: str, forest: Forest, advice: Sequence[Block], warnings: Sequence[str]
) -> Iterator[str]:
    """The verdicts, the best systems and the first warnings, in at most 17 lines."""
    yield title
    for paper, findings in forest.by_paper.items():
        verdicts = [finding.verdict for finding in findings]
        counts = (f"{verdicts.count(each)} {each}" for each in VERDICTS if each in verdicts)
        yield f"  {paper + ':':<21}{', '.join(counts)}"
    for block in advice:
        if isinstance(block, Table):
            yield "The best systems, by word error in percent:"
            yield from ("  " + "  ".join(cells) for cells in padded_cells(block))
        elif isinstance(block, Commands) and len(block.lines) <= _COMMANDS:
            yield from (f"  $ {line}" for line in block.lines)
    for warning in warnings[:_WARNINGS]:
        yield textwrap.shorten(f"Warning: {warning}", _WIDTH, placeholder=" ...")
    if (rest := len(warnings) - _WARNINGS) > 0:
        yield f"There {'is 1 more warning' if rest == 1 else f'are {rest} more warnings'}."
