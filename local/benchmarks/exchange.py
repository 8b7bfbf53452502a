"""Our systems in Kaldi's hands, and Kaldi's lattices in ours, after stage 11.

Kaldi decodes with the exported `tri` and `sat`, on its own features. Its `tri` lattices are then
imported, and rescored. Our tuning chooses every weight, without the speaker that it is used on.
"""

import resource
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.stages import RUN
from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.errors import UserError
from digitasr.evaluation.details import read_scoring
from digitasr.formats.text import read_transcripts, write_lines
from digitasr.report.document import Block, Table
from digitasr.scripting.running import script_parser

_DECODING = Path(__file__).with_name("kaldi_decoding.sh")
_SYSTEMS = ("tri", "sat")


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    add = parser.add_argument
    add("corpus", type=Path)
    add("exp", type=Path)
    add("work", type=Path, help="a new directory")
    add("--kaldi", type=Path, required=True, help="its egs/wsj/s5. Its programs must be on PATH")
    add("--folds", nargs="+", default=[""])
    add("--sets", nargs="+", default=["test", "test_noisy", "test_fsdd"])
    given = parser.parse_args(arguments)
    errors, notes = Counter[tuple[str, str]](), Counter[str]()
    for fold in given.folds:
        corpus, exp, work = (
            each.resolve() / fold for each in (given.corpus, given.exp, given.work)
        )
        write_lines(work / "path.sh", ["export LC_ALL=C PATH=$PWD/utils:$PATH"])
        for name in ("steps", "utils"):
            (work / name).symlink_to(given.kaldi.resolve() / name)
        for system in _SYSTEMS:
            _run(RUN.parent / "steps/export_kaldi.py", exp / "lang", exp / system, work / system)
            _run(_DECODING, system, corpus, *given.sets, folder=work)
            for name in given.sets:
                for row, path in _imported(exp, work, system, name, notes).items():
                    errors[row, name] += (
                        scored.total.errors if (scored := read_scoring(path)) else 0
                    )
    rows = dict.fromkeys(row for row, _ in errors)
    cells = [[row, *(str(errors[row, name]) for name in given.sets)] for row in rows]
    yield Table(["word errors", *given.sets], cells)
    yield (
        f"Of {notes['strings']} imported best paths, {notes['differing']} differ from Kaldi's own. "
        f"Importing takes {notes['CPU ms'] / notes['audio ms']:.4f} of real time on one core."
    )


def _imported(
    exp: Path, work: Path, system: str, name: str, notes: Counter[str]
) -> dict[str, Path]:
    """Import one of Kaldi's decode dirs. Returns a decode dir for each row of the table."""
    steps, data, lang = RUN.parent / "steps", exp / "features/mfcc" / name, exp / "lang"
    theirs, ours = work / system / f"decode_{name}", work / f"imported_{system}/decode_{name}"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    _run(steps / "import_nbest.py", "--nj", 1, data, lang, exp / system, theirs, ours)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    notes["CPU ms"] += round(1000 * (sum(after[:2]) - sum(before[:2])))
    notes["audio ms"] += 10 * sum(Features.of(DataDir.open(data)).frames.values())

    best, lattices = theirs / "best.txt", f"ark:gunzip -c {theirs}/lat.*.gz |"
    _run("lattice-best-path", "--acoustic-scale=0.08333333", lattices, f"ark,t:{best}")
    words = {n: w for w, (n,) in read_transcripts(work / system / "lang/words.txt").items()}
    text = read_transcripts(ours / "text")
    for key, numbers in read_transcripts(best).items():
        notes.update(strings=1, differing=text[key] != tuple(words[each] for each in numbers))

    _run(steps / "score.py", data, lang, ours)
    rows = {f"`{system}`, ours": exp / system / f"decode_{name}", f"`{system}`, in Kaldi": ours}
    if system == "tri":
        rescored = work / f"rescored/decode_{name}"
        _run(steps / "score_structure.py", exp / "features/plp" / name, exp / "sem", ours)
        _run(steps / "rescore_nbest.py", data, lang, ours, rescored)
        rows["`tri`, in Kaldi, rescored by `tri` and structure"] = rescored
        lists, rescored = (work / f"{each}_by_sat/decode_{name}" for each in ("lists", "rescored"))
        _run(steps / "import_nbest.py", data, lang, exp / "sat", theirs, lists)
        _run(steps / "rescore_nbest.py", data, lang, lists, rescored)
        rows["`tri`, in Kaldi, rescored by `sat`"] = rescored
    return rows


def _run(*command: object, folder: Path | None = None) -> None:
    words = list(map(str, command))
    if subprocess.run(words, stdout=sys.stderr, cwd=folder).returncode:
        raise UserError(f"`{' '.join(words)}` failed. Its message is above.")
