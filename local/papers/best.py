"""Which system to take, and the command that uses it."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from digitasr.evaluation.intervals import gain_interval, side_of_zero
from digitasr.report.document import Block, Commands, Table
from digitasr.report.records import Record
from digitasr.report.tables import distinct, pivot, select
from papers.descriptions import described
from papers.results import Results
from papers.systems import TABLE
from stages.studies import FINAL, FINAL_ALONE

_SHOWN = 3


def ranking(results: Results, records: Sequence[Record]) -> list[str]:
    """By the errors on all the test sets. In a tie, an exported model leads, then the simpler."""
    systems = distinct(select(records, table=TABLE), "system")
    scored = {system: results.together(system, results.judged_sets) for system in systems}
    errors = {system: each.total.errors for system, each in scored.items() if each}
    exported = results.whole.recognisers
    return sorted(errors, key=lambda system: (errors[system], system not in exported))


def _table(records: Sequence[Record], ranked: Sequence[str]) -> Table:
    rates = select(records, table=TABLE, measure="wer")
    best = [record for system in ranked[:_SHOWN] for record in select(rates, system=system)]
    return pivot(best, counts=False)


def _commands(results: Results, system: str) -> list[str]:
    """Of the first fold, if there are several."""
    fold, name = results.folds[0], results.judged_sets[0]
    result = fold.result(system, name)
    if system in fold.recognisers:
        model = shlex.quote(result.arguments[0])
        alone = f"digitasr recognize {model} call.wav"
        adapted = [f"steps/recognize.py {model} DATA OUT", f"{alone}  # As {FINAL_ALONE}."]
        return adapted if system == FINAL else [alone]
    own = (c for c in result.lineage if c.directory.name == f"decode_{name}")
    return [command.line(Path(), ()) for command in own]


def advice(results: Results, records: Sequence[Record], ranked: Sequence[str]) -> Iterator[Block]:
    """Sentences, one table and one block of commands."""
    if not ranked:
        yield "No system has been scored yet."
        return
    yield f"`{ranked[0]}` makes the fewest word errors{_lead(results, ranked)}. In percent:"
    yield described(_table(records, ranked), results.whole.config)
    if ranked[0] not in results.whole.recognisers:
        name = results.judged_sets[0]
        yield f"It decoded `{name}` like this. Stage 15 makes a model to take away."
    yield Commands(_commands(results, ranked[0]))


def _lead(results: Results, ranked: Sequence[str]) -> str:
    best = [found for each in ranked[:2] if (found := results.together(each, results.judged_sets))]
    if len(best) < 2:
        return ""
    first, second = best
    gain = gain_interval(second.column("errors"), first.column("errors"))
    luck = "" if side_of_zero(gain) > 0 else ", which may be luck"
    return f": {first.total.errors} against {second.total.errors} for `{ranked[1]}`{luck}"
