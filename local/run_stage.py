#!/usr/bin/env python3
"""Run one stage of the recipe: the commands that the entries of conf/recipe.yaml expand to.

run.sh spells out the main ones, and hands them over on standard input. Each takes the place of its
entry's command, unless the settings have given that entry other arguments.
"""

import logging
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from digitasr.errors import UserError
from digitasr.scripting.running import run, workers
from stages.command import Command, as_argument
from stages.config_files import read_stages
from stages.corpus import Corpus
from stages.plan import NEEDING_AUDIO, Plan, plan_parser
from stages.running import OWN, Runner
from stages.systems import MULTI

log = logging.getLogger(__name__)


def read_lines() -> list[list[str]]:
    """Each is its number of words, then the words, with a zero byte after each."""
    words, lines = os.fsdecode(sys.stdin.buffer.read()).split("\0")[:-1], []
    while words:
        count = int(words[0])
        lines.append(words[1 : count + 1])
        words = words[count + 1 :]
    return lines


def with_lines(
    commands: Sequence[Command], usual: Sequence[Command], lines: Sequence[list[str]], stage: int
) -> list[Command]:
    """`usual` is what the stage comes to without the user's settings. A line that stands for none
    of those commands is the user's own, and runs after them."""
    shipped, merged, own = (
        {each.key: each for each in usual},
        {each.key: each for each in commands},
        [],
    )
    for script, *arguments in lines:
        line = Command(OWN, stage, script, (), tuple(arguments))
        if line.key not in shipped and line.key not in merged:
            own.append(line)
        elif line.key in shipped and line.key in merged:
            planned = merged[line.key]
            if planned.arguments == shipped[line.key].arguments and _fits(line, planned):
                merged[line.key] = replace(planned, arguments=line.arguments)
    return [*merged.values(), *own]


def _fits(line: Command, planned: Command) -> bool:
    """A corpus of features alone has no multi-condition set for a line to name."""
    named, made = ({Path(word).name for word in each.arguments} for each in (line, planned))
    return MULTI in made or MULTI not in named


def note_what_is_left_out(plan: Plan, parts: Sequence[str]) -> None:
    if set(parts) & set(NEEDING_AUDIO) and not plan.corpus.has_audio:
        log.info("left out: this needs audio, and the corpus has features alone")
    if "isolated" in parts and not plan.isolated:
        log.info("left out: %s has no data dir named isolated", plan.corpus.directory)
    if "rescore" in parts and plan.skipped:
        names = ", ".join(plan.skipped)
        log.info(
            "skipped, as an earlier release made their sources: %s. --stage 6 adds them", names
        )
    if "decode" in parts and not plan.corpus.decoded:
        log.warning("%s has no data dir to decode", plan.corpus.directory)


def main() -> None:
    parser = plan_parser(__doc__)
    parser.add_argument("--stage", type=int, help="the stage to run")
    parser.add_argument("--only", help="train, decode, or a part that conf/stages.yaml names")
    parser.add_argument("--lines", action="store_true", help="read run.sh's own commands")
    parser.add_argument(
        "--dry-run", metavar="ROOT", type=Path, help="print the commands, as run from ROOT"
    )
    parser.add_argument(
        "--promised", default="", help="what DATA will hold, if it is not written yet"
    )
    given = parser.parse_args()
    plan = Plan.of(given)
    plan = replace(plan, corpus=Corpus(given.data, given.promised.split()))
    stages = read_stages(plan.root)
    stage = stages.parts.get(given.only, given.stage)
    if stage is None or not 0 <= stage <= stages.last:
        known = ", ".join(map(str, stages.systems))
        raise UserError(f"give a --stage from 0 to {stages.last}. Systems are made in {known}.")
    parts = [part for part in plan.parts_of(stage) if given.only in (None, part)]
    note_what_is_left_out(plan, parts)
    commands = [each for part in parts for each in plan.commands(part, stage)]
    if given.lines:
        shipped = replace(plan, changes=None)
        usual = [each for part in parts for each in shipped.commands(part, stage, anyway=True)]
        commands = with_lines(commands, usual, read_lines(), stage)
    if given.dry_run:
        jobs = ["--nj", str(given.nj)] if given.nj else []
        jobs += ["--cluster", as_argument(given.cluster)] if given.cluster else []
        for command in commands:
            print(
                command.line(
                    Path() if command.part == OWN else given.dry_run,
                    [] if command.part == OWN else jobs,
                )
            )
    elif commands:
        Runner(plan, workers(given.nj, given.cluster)).run(commands)
    elif given.only in ("train", "decode"):
        log.info("stage %d has no system to %s", stage, given.only)


if __name__ == "__main__":
    run(main)
