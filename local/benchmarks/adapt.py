"""`digitasr adapt` on three of FSDD's speakers, judged on the other three, both ways round."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from benchmarks.stages import timed
from corpora.audio import RATE
from corpora.digits import splice_strings
from corpora.download import fetched
from corpora.sources import FSDD, read_fsdd
from digitasr.formats.audio import write_audio
from digitasr.formats.datadir import write_data_dir
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser, workers

_DIGITASR = [sys.executable, "-m", "digitasr"]


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    parser.add_argument("model")
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("--minutes", type=float, default=5, help="to adapt on")
    parser.add_argument("--every", type=int, default=1, help="test on one recording in so many")
    given = parser.parse_args(arguments)
    strings = splice_strings(read_fsdd(fetched(FSDD, given.dl_dir, workers(4).threads)))
    ordered, rows = sorted(strings, key=lambda string: string[0]), []
    speakers = sorted({utterance.speaker for _, utterance, _ in ordered})
    with tempfile.TemporaryDirectory() as name:
        folder, seconds, utterances = Path(name), {}, []
        for _, utterance, samples in ordered:
            write_audio(path := folder / f"{utterance.id}.wav", samples, RATE)
            utterances.append(replace(utterance, audio=str(path)))
            seconds[utterance.id] = len(samples) / RATE
        for number, half in enumerate((speakers[:3], speakers[3:])):
            own = [each for each in utterances if each.speaker in half]
            count = sum(
                total <= 60 * given.minutes for total in accumulate(seconds[u.id] for u in own)
            )
            train, test, new = (folder / f"{each}{number}" for each in ("train", "test", "model"))
            write_data_dir(train, own[:count])
            write_data_dir(
                test,
                sorted((u for u in utterances if u not in own), key=lambda u: u.id)[:: given.every],
            )
            wall, _, _, megabytes = timed([*_DIGITASR, "adapt", given.model, str(train), str(new)])
            errors = [_errors(each, test) for each in (given.model, new)]
            rows.append([", ".join(half), *errors, f"{wall:.0f}", f"{megabytes:.0f}"])
    yield Table(["adapted on", "the others' digit errors, before", "after", "s", "MB"], rows)


def _errors(model: object, data: Path) -> str:
    printed = subprocess.check_output([*_DIGITASR, "evaluate", "--json", str(model), str(data)])
    return "{count} of {total}".format_map(json.loads(printed)["digit_errors"])
