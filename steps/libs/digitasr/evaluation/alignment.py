"""Word-by-word alignments, as Kaldi's align-text makes them.

kaldialign counts errors as compute-wer does, but its alignments break ties another way than
align-text, and then wer_details would differ from Kaldi's.
"""

from collections.abc import Sequence

import numpy as np

from digitasr.formats.lexicon import alternatives

Pair = tuple[str | None, str | None]  # A reference word and its hypothesis. None is no word.


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Pair]:
    """Going backwards, a tie falls to a match or substitution first, and then to a deletion.

    A reference word with alternatives, as `oh|zero`, comes back as the one found, or its last.
    """
    choices = [alternatives(word) for word in reference]
    cost = [list(range(len(hypothesis) + 1))]
    for said in choices:
        above, row = cost[-1], [len(cost)]
        for n, found in enumerate(hypothesis):
            row.append(min(above[n] + (found not in said), above[n + 1] + 1, row[n] + 1))
        cost.append(row)
    pairs: list[Pair] = []
    m, n = len(reference), len(hypothesis)
    while m or n:
        if m and n and cost[m][n] == cost[m - 1][n - 1] + (hypothesis[n - 1] not in choices[m - 1]):
            m, n = m - 1, n - 1
            pairs.append(
                (hypothesis[n] if hypothesis[n] in choices[m] else choices[m][-1], hypothesis[n])
            )
        elif m and cost[m][n] == cost[m - 1][n] + 1:
            m -= 1
            pairs.append((choices[m][-1], None))
        else:
            n -= 1
            pairs.append((None, hypothesis[n]))
    return pairs[::-1]


def correct_words(reference: Sequence[str], hypothesis: Sequence[str]) -> np.ndarray:
    """Whether each word of the hypothesis is right."""
    pairs = align_words(reference, hypothesis)
    return np.array([said == found for said, found in pairs if found is not None], bool)


def covered_words(reference: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Whether each word that was found has at least half of its frames in the same word of the
    reference. Both have rows of (word, first frame, end)."""
    word, start, end = found.T[:, :, None]
    shared = np.minimum(end, reference[:, 2]) - np.maximum(start, reference[:, 1])
    return ((word == reference[:, 0]) & (2 * shared >= end - start)).any(axis=1)


def operation(pair: Pair) -> str:
    """C, S, I or D."""
    said, found = pair
    return "I" if said is None else "D" if found is None else "C" if said == found else "S"
