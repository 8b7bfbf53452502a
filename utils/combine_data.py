#!/usr/bin/env python3
"""Join data dirs into a new one. An utterance that is the same in several is kept once."""

from digitasr.directories.copying import Part
from digitasr.errors import raise_faults
from digitasr.formats.datadir import Utterance
from digitasr.scripting.copying import ToolSettings, write_data
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    given = step.parse(__doc__, "OUT SOURCES...", ToolSettings, SOURCES="data dirs")
    utterances: dict[str, Utterance] = {}
    recordings: dict[str, str] = {}
    parts, faults = [], []
    for source in map(step.data, given.sources):
        parts.append(Part(source, [u for u in source.utterances if u.id not in utterances]))
        for u in source.utterances:
            if (
                utterances.setdefault(u.id, u) != u
                or recordings.setdefault(u.recording, u.audio) != u.audio
            ):
                faults.append(
                    f"{source.path}: an earlier dir has another {u.id}, or {u.recording}. "
                    "Rename one."
                )
    if len({(u.words is None, not u.audio) for u in utterances.values()}) > 1:
        faults.append(
            "some of the dirs have text or wav.scp, and some do not. Give it to all or none."
        )
    raise_faults(faults)
    write_data(step, given.out, parts)


if __name__ == "__main__":
    run_step(main)
