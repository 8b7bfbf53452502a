"""Which system to take, and the command that uses it."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from digitasr.report.document import Block, Commands, Table
from digitasr.report.records import Record, gain_record
from digitasr.report.tables import distinct, pivot, select
from papers.results import Results
from stages.studies import FINAL, FINAL_ALONE

_SHOWN = 3


def ranking(results: Results, records: Sequence[Record]) -> list[str]:
    """By the errors on all the test sets. Of two that tie, the earlier is the simpler."""
    systems = distinct(select(records, table="wer"), "system")
    scored = {system: results.together(system, _sets(results)) for system in systems}
    errors = {system: each.total.errors for system, each in scored.items() if each}
    return sorted(errors, key=errors.__getitem__)


def best_table(records: Sequence[Record], ranked: Sequence[str]) -> Table:
    rates = select(records, table="wer", measure="wer")
    best = [record for system in ranked[:_SHOWN] for record in select(rates, system=system)]
    return pivot(best, digits=1, counts=False)


def commands(results: Results, system: str) -> list[str]:
    """Of the first fold, if there are several."""
    fold, name = results.folds[0], _sets(results)[0]
    result = fold.result(system, name)
    if system in fold.recognisers:
        model = shlex.quote(result.arguments[0])
        alone = f"digitasr recognize {model} call.wav"
        adapted = [f"steps/recognize.py {model} DATA OUT", f"{alone}  # As {FINAL_ALONE}."]
        return adapted if system == FINAL else [alone]
    own = (c for c in result.lineage if any(f"decode_{name}" in a for a in c.arguments[-1:]))
    return [command.line(Path(), ()) for command in own]


def advice(results: Results, records: Sequence[Record], ranked: Sequence[str]) -> Iterator[Block]:
    if not ranked:
        yield "No system has been scored yet."
        return
    yield f"`{ranked[0]}` makes the fewest word errors{_lead(results, ranked)}. In percent:"
    yield best_table(records, ranked)
    if ranked[0] not in results.whole.recognisers:
        yield f"It decoded `{_sets(results)[0]}` like this. Stage 15 makes a model to take away."
    yield Commands(commands(results, ranked[0]))


def _sets(results: Results) -> list[str]:
    return results.test_sets or results.sets


def _lead(results: Results, ranked: Sequence[str]) -> str:
    first, second = ([results.together(each, _sets(results)) for each in ranked[:2]] + [None])[:2]
    if not (first and second):
        return ""
    gain = gain_record("", ranked[0], "", ranked[1], second, first)
    luck = "" if gain.get("low", 0) > 0 else ", which may be luck"
    return f": {first.total.errors} against {second.total.errors} for `{ranked[1]}`{luck}"
