#!/usr/bin/env python3
"""Draw N-best lists from lattices, and print how good the best choice would be.

Reads the lattices in DECODE. Writes DECODE/nbest: text, a NAME.score for each score, word_times,
phone_times, state_times and ali.gz.
"""

import logging
from functools import partial

from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir, LatticeShard
from digitasr.directories.lang import Lang
from digitasr.directories.nbest import Tables, tables_of, write_tables
from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.details import summary
from digitasr.evaluation.errors import Scored, Transcripts
from digitasr.scripting.scoring import ListSettings
from digitasr.scripting.step import Step, run_step
from digitasr.search.nbest import nbest, oracle

log = logging.getLogger(__name__)


def lists_of(
    decode: DecodeDir, truth: Transcripts, count: int, shard: LatticeShard
) -> tuple[Tables, dict[str, list[str]], int]:
    """A shard's lists, each lattice's string that is closest to the truth, and the hypotheses."""
    lexicon, lists, closest = decode.model.lexicon, {}, {}
    for key, (lattice,) in shard.read().items():
        lists[key] = nbest(lattice, lexicon.words, decode.weights, count)
        pairs = align_words(truth.get(key, ()), lists[key][0].words if lists[key] else ())
        ids = [lexicon.word_ids.get(said, -1) for said, _ in pairs if said]
        closest[key] = [lexicon.words[word] for word in oracle(lattice, ids)]
    return tables_of(lists, decode.model.hmms), closest, sum(map(len, lists.values()))


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG_OR_GRAPH DECODE", ListSettings)
    data, lang = DataDir.open(given.data), Lang.open(given.lang_or_graph, or_graph=True)
    count, decode = step.settings(ListSettings).nbest, DecodeDir.open(given.decode)
    if decode.foreign_words is not None:
        log.info("%s was imported, and its N-best lists came with it", decode.path)
        return
    if not (output := step.output(decode.path / "nbest", "nbest", decode.inputs)).needs_making():
        return
    decode.check_data(data, step.workers)
    truth, closest, sizes = lang.references(data), dict[str, list[str]](), list[int]()
    draw = partial(lists_of, decode, truth, count)
    with output.making() as directory:
        for tables, own, size in step.workers.map(draw, decode.shards):
            write_tables(directory, [tables])
            closest |= own
            sizes.append(size)
        line = f"{output.directory}: {sum(sizes) / len(closest):.1f} hypotheses each"
        if truth:
            line += f", lattice oracle {summary(Scored(truth, closest, data.speakers))[0]}"
        log.info("%s%s", line, " (synthetic speech)" * data.synthetic)


if __name__ == "__main__":
    run_step(main)
