"""An English recogniser on speech that none of ours is trained on: FSDD, and coffee orders."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

import digitasr
from benchmarks.bad_lines import FAULTS, Fault
from corpora.audio import RATE
from corpora.digits import splice_strings
from corpora.download import fetched
from corpora.sources import COFFEE_ORDERS, DIGITS, FSDD, read_coffee_orders, read_fsdd
from digitasr.evaluation.errors import word_errors
from digitasr.formats.audio import FULL_SCALE
from digitasr.formats.datadir import Utterance
from digitasr.report.document import Block, Table
from digitasr.report.records import share_record
from digitasr.report.tables import cell
from digitasr.scripting.running import script_parser, workers

_SIZES = {"eight": "8", "twelve": "12", "sixteen": "16", "twenty": "20"}  # In ounces.


def measure(arguments: list[str]) -> Iterator[Block]:
    parser = script_parser(__doc__)
    parser.add_argument("model")
    parser.add_argument("dl_dir", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take one recording in so many")
    parser.add_argument("--bad-every", type=int, default=4, help="and of those, for bad lines")
    parser.add_argument("--fsdd", action="store_true", help="leave out the coffee orders")
    given = parser.parse_args(arguments)
    recognizer = digitasr.Recognizer.load(given.model)
    fsdd = fetched(FSDD, given.dl_dir, workers(4).threads)
    strings = list(splice_strings(read_fsdd(fsdd)))[:: given.every]
    rows = _strings(
        recognizer, [u for _, u, _ in strings], [s for *_, s in strings], given.bad_every
    )
    if not given.fsdd:
        orders = read_coffee_orders(fetched(COFFEE_ORDERS, given.dl_dir, workers(4).threads))
        rows += _orders(recognizer, orders[:: given.every])
    yield Table(
        ["speech", "digit errors, %", "right and accepted, %", "wrong and accepted, %"], rows
    )


def _strings(
    recognizer: digitasr.Recognizer,
    spoken: list[Utterance],
    waveforms: list[np.ndarray],
    every: int,
) -> list[list[str]]:
    truth = ["".join(str(DIGITS.index(word)) for word in u.words or ()) for u in spoken]

    def recognised(fault: Fault | None, number: int) -> digitasr.Result:
        samples, other = waveforms[number] / FULL_SCALE, waveforms[number - len(waveforms) // 2]
        random = np.random.default_rng(number)
        return recognizer.recognize(fault(samples, other, random) if fault else samples, RATE)

    numbers = range(len(spoken))
    plain = list(workers().each(partial(recognised, None), numbers, "FSDD"))
    rows = [_row("FSDD, in fives", spoken, truth, plain)]
    some = spoken[::every], truth[::every]
    rows.append(_row(f"one in {every} of those", *some, plain[::every]))
    for name, fault in FAULTS.items():
        results = list(workers().each(partial(recognised, fault), numbers[::every], name))
        rows.append(_row(f"the same, {name}", *some, results))
    return rows


def _orders(recognizer: digitasr.Recognizer, orders: Sequence[Utterance]) -> Iterator[list[str]]:
    heard = list(workers().each(lambda u: recognizer.recognize(u.audio), orders, "coffee orders"))
    sizes = ["".join(_SIZES.get(word, "") for word in u.words or ()) for u in orders]
    plain = [n for n, size in enumerate(sizes) if not size]
    accepted = share([orders[n] for n in plain], np.array([heard[n].accepted for n in plain]))
    yield ["coffee orders with no number", "", "", accepted]
    if sized := [(orders[n], size, heard[n]) for n, size in enumerate(sizes) if size]:
        yield _row("coffee orders with a size in ounces", *zip(*sized, strict=True))


def _row(
    name: str,
    utterances: Sequence[Utterance],
    truth: Sequence[str],
    results: Sequence[digitasr.Result],
) -> list[str]:
    errors = np.array(
        [word_errors(list(t), list(r.number or "")) for t, r in zip(truth, results, strict=True)]
    )
    accepted = np.array([result.accepted for result in results])
    return [
        name,
        share(utterances, errors, np.array(list(map(len, truth)))),
        share(utterances, accepted & (errors == 0)),
        share(utterances, accepted & (errors > 0)),
    ]


def share(
    utterances: Sequence[Utterance], counts: np.ndarray, totals: np.ndarray | None = None
) -> str:
    speakers = np.array([utterance.speaker for utterance in utterances])
    return cell(share_record("", "", "", "", speakers, counts, totals), 1)
