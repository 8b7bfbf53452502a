#!/usr/bin/env python3
"""Copy a part of a data dir, with its features: COUNT utterances spread evenly, or those chosen."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from digitasr.directories.copying import Part
from digitasr.directories.data import DataDir, check_recordings
from digitasr.directories.features import Features
from digitasr.errors import UserError, raise_faults
from digitasr.formats.datadir import Utterance
from digitasr.formats.splits import some_speakers
from digitasr.formats.text import read_table
from digitasr.scripting.copying import ToolSettings, write_data
from digitasr.scripting.step import Step, run_step


def evenly(utterances: Sequence[Utterance], count: int) -> list[Utterance]:
    count = min(count, len(utterances))
    return [utterances[n * len(utterances) // count] for n in range(count)]


def lengths(step: Step, data: DataDir) -> list[float]:
    if (data.path / "feats.scp").exists():
        return list(Features.of(data).frames.values())
    faults: list[str] = []
    found = check_recordings(data.path, data.utterances, faults, step.workers, step.chosen.data)
    raise_faults(faults, "utils/fix_data_dir.py drops the utterances at fault.")
    if len(found) < len(data.utterances):
        raise UserError("--shortest needs every length. Make features, or allow the commands.")
    return [found[utterance.id].seconds for utterance in data.utterances]


def chosen(step: Step, given: Namespace, data: DataDir) -> Sequence[Utterance]:
    every, count = data.utterances, int(given.count) if str(given.count).isdecimal() else 0
    if listed := given.utt_list or given.spk_list:
        keys = read_table(listed, [])
        return [u for u in every if (u.id if given.utt_list else u.speaker) in keys]
    if not 0 < count <= len(every) and not (given.per_spk and count):
        raise UserError(f"give a COUNT from 1 to {len(every)}, or --utt-list or --spk-list.")
    if given.per_spk:
        own = defaultdict(list)
        for utterance in every:
            own[utterance.speaker].append(utterance)
        return [utterance for found in own.values() for utterance in evenly(found, count)]
    if given.shortest:
        length = dict(zip(every, lengths(step, data), strict=True))
        return sorted(every, key=length.__getitem__)[:count]
    if given.speakers:
        return some_speakers(every, count / len(every))
    return every[:count] if given.first else every[-count:] if given.last else evenly(every, count)


def main(step: Step) -> None:
    add = step.parser.add_mutually_exclusive_group().add_argument
    add("--first", action="store_true", help="the first COUNT")
    add("--last", action="store_true", help="the last COUNT")
    add("--shortest", action="store_true", help="the shortest COUNT")
    add("--per-spk", action="store_true", help="COUNT of each speaker")
    add("--speakers", action="store_true", help="whole speakers, about COUNT utterances")
    add("--utt-list", type=Path, metavar="FILE", help="its lines start with utterance ids")
    add("--spk-list", type=Path, metavar="FILE", help="the same, with speaker ids")
    given = step.parse(__doc__, "DATA [COUNT] OUT", ToolSettings, COUNT="how many utterances")
    data = step.data(given.data)
    write_data(step, given.out, [Part(data, chosen(step, given, data))])


if __name__ == "__main__":
    run_step(main)
