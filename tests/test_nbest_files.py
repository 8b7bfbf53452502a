"""N-best lists in their files."""

import numpy as np

from digitasr.directories.nbest import read_nbest, score_files, tables_of, write_tables
from digitasr.models.hmm import HmmSet
from digitasr.models.topology import left_to_right
from digitasr.search.hypothesis import Hypothesis


def test_lists_that_are_written_in_parts_come_back_in_the_order_of_their_ranks(tmp_path):
    hmms = HmmSet.context_free((left_to_right("SIL", 1), left_to_right("A", 1)))

    def hypothesis(size):
        labels = hmms.label_of(np.ones(size, int), True)
        spans = np.c_[np.arange(size), np.arange(size) + 1]
        return Hypothesis(("a",) * size, spans, labels, {"size": size})

    lists = {key: [hypothesis(size) for size in range(1, 13)] for key in ("u-1", "u-10", "u-2")}
    write_tables(tmp_path, (tables_of({key: own}, hmms) for key, own in lists.items()))
    found = read_nbest(tmp_path, score_files(tmp_path).values())
    assert list(found) == list(lists)
    for own in found.values():
        sizes = [(len(h.words), len(h.spans), len(h.labels), h.scores["size"]) for h in own]
        assert sizes == [(size,) * 4 for size in range(1, 13)]
