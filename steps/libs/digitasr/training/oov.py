"""OOV speech: all that is said, and is no word of the grammar."""

from collections.abc import Sequence
from dataclasses import dataclass

from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import Lexicon
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers, spread
from digitasr.search.decoder import DecodeSettings, search_alignment
from digitasr.search.grammar import Grammar
from digitasr.search.graph import compile_graph
from digitasr.training.examples import Aligned, Example

_OOV_UTTERANCES = 1000


@dataclass(frozen=True)
class Vocabulary:
    """The ids of the grammar's words, and of the lexicon's others that sound just like one."""

    words: frozenset[int]
    homophones: frozenset[int]

    @staticmethod
    def of(grammar: Grammar, lexicon: Lexicon) -> "Vocabulary":
        words = frozenset(arc.word for arc in grammar.arcs)
        ways = {
            lexicon.word_ids[w]: {way.phones for way in each} for w, each in lexicon.entries.items()
        }
        known = {phones for word in words for phones in ways[word]}
        return Vocabulary(words, frozenset(word for word in ways if ways[word] & known) - words)


def recognised(
    model: AcousticModel,
    grammar: Grammar,
    search: DecodeSettings,
    utterances: Sequence[Utterance],
    workers: Workers,
) -> list[Aligned]:
    """Speech with no transcript. What is recognised in it tells its speech from its silence."""
    graph = compile_graph(grammar, model, search.weights)

    def best_path(utterance: Utterance) -> Aligned | None:
        features = model.frontend.of_samples(utterance.samples(model.frontend.options.rate))
        scores = model.gmms.lazy_scores(features, graph.pdfs)
        path = search_alignment(graph, scores, search.beam / 2)
        return Aligned(Example(utterance, (), {}), path) if path else None

    return list(filter(None, workers.each(best_path, spread(utterances, _OOV_UTTERANCES))))
