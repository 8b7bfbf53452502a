"""An English recogniser on speech that none of ours is trained on: FSDD, and coffee orders."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import digitasr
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
    given = parser.parse_args(arguments)
    recognizer, jobs = digitasr.Recognizer.load(given.model), workers()
    fsdd, coffee = (
        fetched(each, given.dl_dir, workers(4).threads) for each in (FSDD, COFFEE_ORDERS)
    )

    strings = list(splice_strings(read_fsdd(fsdd)))[:: given.every]
    waveforms = [samples / FULL_SCALE for _, _, samples in strings]
    results = list(jobs.each(lambda each: recognizer.recognize(each, RATE), waveforms, "FSDD"))
    spoken = [utterance for _, utterance, _ in strings]
    truth = ["".join(str(DIGITS.index(word)) for word in u.words or ()) for u in spoken]
    rows = list(_rows("FSDD, in fives", spoken, truth, results))

    orders = read_coffee_orders(coffee)[:: given.every]
    heard = list(jobs.each(lambda u: recognizer.recognize(u.audio), orders, "coffee orders"))
    sizes = ["".join(_SIZES.get(word, "") for word in u.words or ()) for u in orders]
    plain = [n for n, size in enumerate(sizes) if not size]
    accepted = np.array([heard[n].accepted for n in plain])
    rows.append(
        ["coffee orders with no number", "accepted", _share([orders[n] for n in plain], accepted)]
    )
    if sized := [(orders[n], size, heard[n]) for n, size in enumerate(sizes) if size]:
        rows += _rows("coffee orders with a size in ounces", *zip(*sized, strict=True))
    yield Table(["speech", "measure", "%"], rows, labels=2)


def _rows(
    name: str,
    utterances: Sequence[Utterance],
    truth: Sequence[str],
    results: Sequence[digitasr.Result],
) -> Iterator[list[str]]:
    errors = np.array(
        [word_errors(list(t), list(r.digits or "")) for t, r in zip(truth, results, strict=True)]
    )
    accepted = np.array([result.accepted for result in results])
    yield [name, "digit errors", _share(utterances, errors, np.array(list(map(len, truth))))]
    yield ["", "right and accepted", _share(utterances, accepted & (errors == 0))]
    yield ["", "wrong and accepted", _share(utterances, accepted & (errors > 0))]


def _share(
    utterances: Sequence[Utterance], counts: np.ndarray, totals: np.ndarray | None = None
) -> str:
    speakers = np.array([utterance.speaker for utterance in utterances])
    return cell(share_record("", "", "", "", speakers, counts, totals), 1)
