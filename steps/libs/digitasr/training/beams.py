"""The beams that a model needs, measured on held-out training speech.

A search error is a transcript that would have won, but fell out of the beam on the way. So each
utterance needs the beam by which its transcript's path is ever behind the best, and the beam is set
where the tail of those needs leaves few search errors beside the model's own.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import spread
from digitasr.search.decoder import Beams, DecodeSettings
from digitasr.search.grammar import Grammar, restricted
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.viterbi import least_costs, path_costs, search
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import noisy_copies
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Example
from digitasr.training.held_out import Parts, with_means_of_others

_UTTERANCES = 300  # Each also gives a noisy copy.
_MOST_WORDS = 1000  # A larger lexicon serves for alignment, and its loop is too slow to search.
_MEANS_UTTERANCES = 1500
_SEARCH_ERRORS = 0.02  # Of the wrong strings. The aim is 5%, and this is an estimate.
_TAIL = 0.05  # The share of the utterances to whose needs an exponential tail is fitted.
_IN_LATTICE = 0.8  # Of the wrong strings, the share whose transcript the lattice should hold.
_MOST = 1.5  # Times the usual beams. Past this, a transcript is more likely to be wrong.


class Need(NamedTuple):
    beam: float
    deficit: float  # What the transcript's path costs above the best. It wins at zero or less.
    is_noisy: bool

    @property
    def is_right(self) -> bool:
        return self.deficit <= 1e-3


def choose_beams(
    model: AcousticModel,
    corpus: Corpus,
    alignments: Alignments,
    grammar: Grammar,
    usual: DecodeSettings,
    with_noise: bool,
) -> Beams:
    """A third of the speakers are decoded with means that the other speakers give."""
    if len(grammar.arcs) > _MOST_WORDS:
        return Beams(usual.beam, usual.lattice_beam)
    originals = [each for each in corpus.examples if not each.copy_of]
    parts = Parts.deal([each.utterance for each in originals])
    without = with_means_of_others(model, alignments.sample(_MEANS_UTTERANCES), parts)[0]
    held_out = list(
        spread([each for each in originals if parts.of(each.utterance) == 0], _UTTERANCES)
    )
    if with_noise:
        held_out += noisy_copies(
            replace(corpus, examples=held_out), [model.frontend.options], "beams"
        )
    measure = partial(
        _need, without, compile_graph(grammar, without, usual.weights), grammar, usual
    )
    needs = [need for need in corpus.workers.each(measure, held_out) if need]
    return beams_for(needs, Beams(usual.beam, usual.lattice_beam))


def beams_for(needs: Sequence[Need], usual: Beams) -> Beams:
    """The beam must do both for speech as recorded and for speech in noise. The lattice beam is no
    less than the usual one, which holds what tuning chooses among."""
    if sum(need.is_right for need in needs) < 2 / _TAIL:
        return usual
    deficits = [need.deficit for need in needs if not need.is_right]
    lattice_beam = np.quantile(deficits or [0], _IN_LATTICE)
    lattice_beam = np.clip(lattice_beam, usual.lattice_beam, _MOST * usual.lattice_beam)
    typical = np.median([need.beam for need in needs if need.is_right])
    conditions = ([need for need in needs if need.is_noisy == noisy] for noisy in (False, True))
    beam = min(max(*map(_enough, conditions), typical + lattice_beam), _MOST * usual.beam)
    return Beams(round(float(beam)), round(float(lattice_beam)))


def _enough(needs: Sequence[Need]) -> float:
    """The beam past which an exponential tail leaves the allowed number of right strings."""
    if not len(right := np.array([need.beam for need in needs if need.is_right])):
        return 0.0
    start, allowed = np.quantile(right, 1 - _TAIL), _SEARCH_ERRORS * max(len(needs) - len(right), 1)
    excess = (right[right >= start] - start).mean()
    return float(start + excess * np.log(max(_TAIL * len(right) / allowed, 1)))


def _need(
    model: AcousticModel, graph: Graph, grammar: Grammar, usual: DecodeSettings, example: Example
) -> Need | None:
    features = example.features(model.frontend)
    if not (len(features) and (transcript := restricted(grammar, example.words))):
        return None
    forced, free = (
        search(each, model.gmms.lazy_scores(features, each.pdfs), beam, usual.max_active)[0]
        for each, beam in (
            (compile_graph(transcript, model, usual.weights), 2 * _MOST * usual.beam),
            (graph, usual.beam),
        )
    )
    if min(forced.best, free.best) < 0:
        return None
    behind = float((path_costs(forced) - least_costs(free)).max())
    return Need(behind, forced.cost - free.cost, bool(example.copy_of))
