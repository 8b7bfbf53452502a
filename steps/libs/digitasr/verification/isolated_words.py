"""Markov and Nakamura, section 4.3: isolated words, recognised and then verified by equation 9."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from digitasr.formats.lexicon import Lexicon
from digitasr.formats.trials import Group, Trials, join_trials
from digitasr.kernel import VECTOR_SIZE
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers, shards
from digitasr.search.graph import Graph
from digitasr.search.lookahead import costs_to_end
from digitasr.search.word_list import NO_PATH, WordTree
from digitasr.training.examples import Aligned
from digitasr.verification.transformations import ScoreName, Transformations

_FEWEST_LONG_WORDS = 100  # With fewer, as among digits, every word takes part.
_SCORES = get_args(ScoreName)


class _Cut(NamedTuple):
    set: str
    speaker: str
    word: int
    features: np.ndarray


@dataclass(frozen=True)
class _Bench:
    model: AcousticModel
    transformations: Transformations
    tree: WordTree
    words: np.ndarray  # The id of each of the tree's.
    no_grammar: Graph

    def trials(self, cuts: Sequence[_Cut]) -> Trials:
        """Equation 9 has two readings: `score` is the difference of the two sums of log scores, for
        each frame, and `quotient` their quotient, less one. `same_score` is the difference for the
        word that the plain likelihoods chose, so that all four scores have the same impostors."""
        bounds = np.cumsum([len(cut.features) for cut in cuts[:-1]], dtype=int)
        likelihoods = self.model.gmms.scores(np.concatenate([cut.features for cut in cuts]))
        transformed = (self.transformations.apply(name, likelihoods) for name in _SCORES)
        recordings = [each for scores in transformed for each in np.split(scores, bounds)]
        totals = self.tree.scores(recordings).reshape(len(_SCORES), len(cuts), -1)
        free = np.reshape([self._free_score(each) for each in recordings], totals.shape[:2])
        sets, speakers, said, frames = map(
            np.array, zip(*((*cut[:3], len(cut.features)) for cut in cuts), strict=True)
        )
        chosen, bound = totals.argmax(axis=2), totals.max(axis=2)
        same = totals[:, np.arange(len(cuts)), chosen[0]]
        trials = {}
        for number, name in enumerate(_SCORES):
            columns = {
                "speaker": speakers,
                "right": self.words[chosen[number]] == said,
                "score": (bound - free)[number] / frames,
                "quotient": (bound - free)[number] / np.maximum(abs(free[number]), 1e-6),
                "same_score": (same - free)[number] / frames,
            }
            for own in dict.fromkeys(sets.tolist()):
                rows = (sets == own) & (bound[number] > NO_PATH / 2)
                trials[Group("words", name, own)] = {k: v[rows] for k, v in columns.items()}
        return trials

    def _free_score(self, scores: np.ndarray) -> float:
        costs, place = costs_to_end(self.no_grammar, scores.take(self.no_grammar.pdfs, axis=1))
        return -float(costs[0, place[0]])


def isolated_word_trials(
    model: AcousticModel,
    transformations: Transformations,
    no_grammar: Graph,
    tests: Sequence[tuple[str, Aligned]],
    least_phones: int,
    workers: Workers,
) -> Trials:
    """Each long word of the aligned sets is cut out, and the grammar is any one of those words."""
    lexicon = model.lexicon
    said = {word for _, aligned in tests for word in aligned.path.words[:, 0].tolist()}
    long = {w for w in said if len(lexicon.entries[lexicon.words[w]][0].phones) >= least_phones}
    vocabulary, cuts = long if len(long) >= _FEWEST_LONG_WORDS else said, []
    for name, aligned in tests:
        features, speaker = (
            aligned.example.features(model.frontend),
            aligned.example.utterance.speaker,
        )
        for word, start, end in aligned.path.words.tolist():
            if word in vocabulary:
                cuts.append(_Cut(name, speaker, word, features[start:end].copy()))
    if not cuts:
        return {}
    cuts.sort(key=lambda cut: len(cut.features))
    words, spellings = zip(*_pronunciations(lexicon, vocabulary), strict=True)
    tree = WordTree.of(spellings, model.hmms)
    bench = _Bench(model, transformations, tree, np.array(words), no_grammar)
    found = join_trials(workers.each(bench.trials, shards(cuts, VECTOR_SIZE // len(_SCORES))))
    order = (
        Group("words", s, name) for name in dict.fromkeys(n for n, _ in tests) for s in _SCORES
    )
    return {group: found[group] for group in order if group in found}


def _pronunciations(lexicon: Lexicon, words: set[int]) -> list[tuple[int, list[int]]]:
    """The likeliest come first, and so win against words that sound the same."""
    ways = [(word, way) for word in sorted(words) for way in lexicon.entries[lexicon.words[word]]]
    ways.sort(key=lambda each: -each[1].probability)
    return [(word, [lexicon.phone_ids[phone] for phone in way.phones]) for word, way in ways]
