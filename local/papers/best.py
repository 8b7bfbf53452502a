"""Which system to take, and the command that uses it."""

import os
import shlex
from collections.abc import Iterator, Sequence

from digitasr.evaluation.intervals import gain_interval, side_of_zero
from digitasr.outputs.record import Record as StepRecord
from digitasr.report.document import Block, Commands, Table
from digitasr.report.records import Record
from digitasr.report.tables import distinct, pivot, select
from papers.descriptions import described
from papers.experiment import FINAL, FINAL_ALONE
from papers.results import Results
from papers.systems import TABLE

_SHOWN = 3


def ranking(results: Results, records: Sequence[Record]) -> list[str]:
    """The systems by their errors on all test sets. In a tie an exported one leads."""
    systems = distinct(select(records, table=TABLE), "system")
    scored = {system: results.together(system, results.judged_sets) for system in systems}
    errors = {system: each.total.errors for system, each in scored.items() if each}
    exported = results.recognisers
    return sorted(errors, key=lambda system: (errors[system], system not in exported))


def _table(records: Sequence[Record], ranked: Sequence[str]) -> Table:
    rates = select(records, table=TABLE, measure="wer")
    best = [record for system in ranked[:_SHOWN] for record in select(rates, system=system)]
    return pivot(best, counts=False, name="best")


def _commands(results: Results, system: str) -> list[str]:
    """The commands that use a system, or that decoded with it in the first fold."""
    fold, name = results.folds[0], results.judged_sets[0]
    result = StepRecord(fold.decode_dir(system, name), "result")
    if system in results.recognisers:
        model = shlex.quote(os.path.relpath(min(fold.made_from(result, "model.json"))))
        alone = f"digitasr recognize {model} call.wav"
        adapted = [f"steps/recognize.py {model} DATA OUT", f"{alone}  # As {FINAL_ALONE}."]
        return adapted if system == FINAL else [alone]
    own = (
        each for each in fold.lineage.of(result) if result.directory.name in each.directory.parts
    )
    return list(filter(None, dict.fromkeys(each.logged_command() for each in own)))


def advice(results: Results, records: Sequence[Record], ranked: Sequence[str]) -> Iterator[Block]:
    """Sentences, one table and one block of commands."""
    if not ranked:
        yield "No system has been scored yet."
        return
    yield f"`{ranked[0]}` makes the fewest word errors{_lead(results, ranked)}. In percent:"
    yield described(_table(records, ranked), results)
    if ranked[0] not in results.recognisers:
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
