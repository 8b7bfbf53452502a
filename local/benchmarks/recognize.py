"""The time that one recording takes, from the shell and from Python."""

import resource
import statistics
import subprocess
import sys
import timeit
from collections.abc import Iterator

import digitasr
from digitasr.formats.audio import rate_and_seconds
from digitasr.report.document import Block
from digitasr.scripting.running import script_parser


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    parser.add_argument("model")
    parser.add_argument("audio")
    parser.add_argument("--repeats", type=int, default=9)
    given = parser.parse_args(arguments)
    recognizer, seconds = digitasr.Recognizer.load(given.model), rate_and_seconds(given.audio)[1]
    calls = timeit.repeat(
        lambda: recognizer.recognize(given.audio), number=1, repeat=2 * given.repeats + 3
    )
    command = [sys.executable, "-m", "digitasr", "recognize", given.model, given.audio]
    command.append("--json")  # Or a rejection would be a failure.
    runs = timeit.repeat(
        lambda: subprocess.run(command, check=True, capture_output=True),
        number=1,
        repeat=given.repeats,
    )
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    yield (
        f"For {seconds:.1f} s of audio, the command takes {statistics.median(runs):.2f} s and "
        f"{megabytes:.0f} MB, and the Python call "
        f"{statistics.median(calls) / seconds:.4f} of real time on one core (medians)."
    )
