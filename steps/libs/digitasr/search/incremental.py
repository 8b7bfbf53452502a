"""The beam search on frames that are still arriving. It keeps its tokens between blocks.

Of the past it keeps only the words on those tokens' paths, so a frame's cost never grows.
"""

import numpy as np

from digitasr.kernel import kernel
from digitasr.search.graph import Graph
from digitasr.search.viterbi import first_tokens, search_from

# A word or a silence on some path. Silences in a row share a link, whose word is 0.
LINK = np.dtype([("word", "i4"), ("previous", "i4"), ("start", "i8")], align=True)


class IncrementalSearch:
    def __init__(self, graph: Graph, beam: float, max_active: int, first_frame: int = 0):
        self._graph, self._beam, self._max_active = graph, beam, max_active
        self._tokens = first_tokens()
        self._links = np.array([(0, -1, first_frame)], LINK)
        self._link_of = np.zeros(1, np.int32)  # Each token's last.
        self.frame = first_frame  # The next to come.

    def advance(self, scores: np.ndarray) -> None:
        """Through some more frames: (frames, `graph.pdfs`)."""
        trellis = search_from(self._tokens, self._graph, scores, self._beam, self._max_active)
        tokens, first_token = trellis.tokens, trellis.first_token
        links, link_of = _extended(
            self._graph, tokens, first_token, self._links, self._link_of, self.frame
        )
        alive = slice(first_token[-2], None)
        self._tokens = tokens[alive].copy()
        self._links, self._link_of = _in_use(links, link_of[alive])
        self.frame += len(scores)

    def best_words(self) -> list[tuple[int, int, int]]:
        """The id, first frame and end of each word on the best path, which need not be whole."""
        words, end = [], self.frame
        index = self._link_of[self._tokens["cost"].argmin()]
        while index >= 0:
            word, index, start = self._links[index].item()
            if word:
                words.append((word, start, end))
            end = start
        return words[::-1]


@kernel
def _extended(
    graph: Graph,
    tokens: np.ndarray,
    first_token: np.ndarray,
    old_links: np.ndarray,
    old_link_of: np.ndarray,
    first_frame: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The links, with those that begin in this block, and each of its tokens' last."""
    non_emitting, count = len(graph.final_graph_cost), len(old_links)
    links, link_of = np.empty(count + len(tokens), LINK), np.empty(len(tokens), np.int32)
    for index in range(count):
        links[index] = old_links[index]
    for index in range(len(old_link_of)):
        link_of[index] = old_link_of[index]
    for frame in range(len(first_token) - 2):
        for index in range(first_token[frame + 1], first_token[frame + 2]):
            word, previous = graph.word[tokens[index].node], tokens[index].previous
            link_of[index] = last = link_of[previous]
            if tokens[previous].node < non_emitting and (word or links[last].word):
                link = links[count]
                link.word, link.previous, link.start = word, last, first_frame + frame
                link_of[index] = count
                count += 1
    return links[:count], link_of


@kernel
def _in_use(links: np.ndarray, link_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep only the links that some token leads back to, numbered anew."""
    is_used = np.zeros(len(links), np.bool_)
    for index in link_of:
        while index >= 0 and not is_used[index]:
            is_used[index], index = True, links[index].previous
    kept, number, count = np.empty(sum(is_used), LINK), np.empty(len(links), np.int32), 0
    for index in range(len(links)):
        if is_used[index]:
            kept[count], number[index] = links[index], count
            if links[index].previous >= 0:
                kept[count].previous = number[links[index].previous]
            count += 1
    return kept, number[link_of]
