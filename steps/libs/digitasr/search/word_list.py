"""Isolated words: the exact score of every word of a list, for many short recordings at once.

The words' monophone states form a tree, in which words that begin alike share their work. Each
element of a SIMD vector is another recording.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from digitasr.kernel import VECTOR_SIZE, for_kernels, vector_kernel
from digitasr.models.hmm import HmmSet

every, load, maximum, store = (
    for_kernels("digitasr.simd", name) for name in ("every", "load", "maximum", "store")
)

NO_PATH = np.float32(-1e30)


class WordTree(NamedTuple):
    """The states in depth-first order, so that each one's parent is the last at the depth above."""

    depth: np.ndarray  # From 1.
    pdf: np.ndarray
    stay: np.ndarray  # The log probability of the self-loop,
    leave: np.ndarray  # and of going on.
    last_state: np.ndarray  # Of each word.

    @staticmethod
    def of(spellings: Sequence[Sequence[int]], hmms: HmmSet) -> "WordTree":
        """`spellings` are the words' phones, whose HMMs go from left to right with no skips."""
        pdfs = [np.flatnonzero(hmms.pdf_unit == unit).tolist() for unit in range(len(hmms.units))]
        words = [tuple(pdf for phone in phones for pdf in pdfs[phone]) for phones in spellings]
        prefixes = sorted({word[:size] for word in words for size in range(1, len(word) + 1)})
        number = {prefix: index for index, prefix in enumerate(prefixes)}
        pdf = np.array([prefix[-1] for prefix in prefixes])
        stay = np.concatenate([unit.transitions.diagonal()[:-1] for unit in hmms.units])[pdf]
        return WordTree(
            np.array([len(prefix) for prefix in prefixes]),
            pdf,
            np.log(stay, dtype=np.float32),
            np.log1p(-stay, dtype=np.float32),
            np.array([number[word] for word in words]),
        )

    def scores(self, recordings: Sequence[np.ndarray]) -> np.ndarray:
        """Each word's best path: (recordings, words), from up to `VECTOR_SIZE` recordings' scores
        (frames, pdfs). It is about `NO_PATH` where a word has more states than there are frames."""
        lengths = np.array([len(each) for each in recordings])
        stacked = np.zeros((recordings[0].shape[1], lengths.max(), VECTOR_SIZE), np.float32)
        for element, scores in enumerate(recordings):
            stacked[:, : len(scores), element] = scores.T
        ends, word_of = np.unique(self.last_state, return_inverse=True)
        return _totals(self, stacked.reshape(len(stacked), -1), lengths, ends)[word_of].T


@vector_kernel
def _totals(
    tree: WordTree, scores: np.ndarray, lengths: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """`best[d]` has the score of the present state at depth `d`, after each number of frames."""
    size, deepest = scores.shape[1], tree.depth.max()
    best = np.full((deepest + 1, size + VECTOR_SIZE), NO_PATH)
    best[0, :VECTOR_SIZE] = 0
    leave, totals = np.zeros(deepest + 1, np.float32), np.empty((len(ends), len(lengths)))
    done = 0
    for state in range(len(tree.pdf)):
        depth, pdf, score = tree.depth[state], tree.pdf[state], every(NO_PATH)
        stay, arrive = every(tree.stay[state]), every(leave[depth - 1])
        for frame in range((depth - 1) * VECTOR_SIZE, size, VECTOR_SIZE):
            score = maximum(score + stay, load(best, depth - 1, frame) + arrive)
            score = score + load(scores, pdf, frame)
            store(best, depth, frame + VECTOR_SIZE, score)
        leave[depth] = tree.leave[state]
        if state == ends[done]:
            for element, length in enumerate(lengths):
                totals[done, element] = best[depth, length * VECTOR_SIZE + element] + leave[depth]
            done += 1
    return totals
