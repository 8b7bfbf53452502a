"""The time and memory of steps/import_nbest.py on one core, as the corpus grows, after stage 9.

The corpus is so many copies of one set, and the source is a text of `tri`'s own N-best lists.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.stages import RUN, timed
from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.directories.nbest import nbest_dir
from digitasr.formats.datadir import read_data_dir, write_data_dir
from digitasr.formats.text import read_table, write_table
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser

_STEPS = RUN.parent / "steps"


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    parser.add_argument("data", type=Path, help="a test set")
    parser.add_argument("exp", type=Path)
    parser.add_argument("--copies", type=int, nargs="+", default=[2, 20, 60])
    given = parser.parse_args(arguments)
    rows = [_imported(given.data, given.exp, copies) for copies in given.copies]
    yield Table(["utterances", "hypotheses", "of real time", "MB"], rows, 0)


def _imported(data: Path, exp: Path, copies: int) -> list[str]:
    lists = read_table(nbest_dir(exp / "tri" / f"decode_{data.name}") / "text")
    text = {f"{copy}_{key}": words for copy in range(copies) for key, words in lists.items()}
    utterances = [
        replace(u, id=f"{copy}_{u.id}", speaker=f"{copy}_{u.speaker}")
        for u in read_data_dir(data)
        for copy in range(copies)
    ]
    with tempfile.TemporaryDirectory() as folder:
        copied, source, out = (Path(folder, name) for name in ("data", "ranked.txt", "decode"))
        write_data_dir(copied, utterances)
        write_table(source, text)
        for step in ("make_mfcc.py", "compute_cmvn_stats.py"):
            timed([str(_STEPS / step), str(copied)])
        command = (
            _STEPS / "import_nbest.py",
            "--nj=1",
            copied,
            exp / "lang",
            exp / "tri",
            source,
            out,
        )
        _, cpu, megabytes, _ = timed(list(map(str, command)))
        seconds = sum(Features.of(DataDir.open(copied)).frames.values()) / 100
    return [str(len(utterances)), str(len(text)), f"{cpu / seconds:.4f}", f"{megabytes:.0f}"]
