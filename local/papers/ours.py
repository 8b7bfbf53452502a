"""The gains of methods that no paper published. They have intervals, and no verdict."""

from collections.abc import Iterator, Sequence

from digitasr.formats.trials import Group
from digitasr.report.document import Block, Table
from digitasr.report.records import Record, error_gain_record, gain_record, summed_by_speaker
from digitasr.report.tables import cell, select
from papers import claims, suzuki
from papers.results import Results

TABLE = "ours"
_CMS = "interdigit_cms"
_METHODS = {  # What each is, the system, and what it is set against.
    "kao": (
        ("a partition by variance", f"{_CMS}_variance", _CMS),
        ("mixtures where needed", f"{_CMS}_mix", _CMS),
    ),
    "suzuki": (
        ("our structure scores", "tri_structure", "tri_penalty"),
        ("our structure scores, after SAT", "sat_structure", "sat_penalty"),
        ("our structure scores, after MMI", "mmi_structure", "mmi_penalty"),
        ("word durations", "tri_duration", "tri_penalty"),
    ),
}


def records(results: Results) -> Iterator[Record]:
    for paper, methods in _METHODS.items():
        name, sets = claims.sets_of(results, paper)
        for finding, system, against in methods:
            before, after = (results.together(each, sets) for each in (against, system))
            if before and after:
                found = gain_record(TABLE, system, name, against, before, after)
                yield found | {"paper": paper, "finding": finding}
    trials = suzuki.isolated_trials(results)
    for name in dict.fromkeys(group.set for group in trials):
        both = [trials[Group("isolated", each, name)] for each in ("hmm", "structure")]
        old, new = (summed_by_speaker(each, each["wrong"]) for each in both)
        found = error_gain_record(TABLE, "structure", name, "hmm", old, new, len(both[0]["wrong"]))
        yield found | {"paper": "suzuki", "finding": "isolated words by structure alone"}


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    if own := select(records, table=TABLE):
        fields = ("finding", "system", "against", "set")
        rows = [[*(record[field] for field in fields), cell(record, 1)] for record in own]
        yield Table(["method", "by", "against", "on", "word errors cut, %"], rows, 4, TABLE)
