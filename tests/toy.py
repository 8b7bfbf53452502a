"""Small random models, and a search that simply tries every path."""

import itertools
import math

import numpy as np

from digitasr.formats.lexicon import Lexicon, Pronunciation
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import PhoneContexts, Question
from digitasr.models.topology import Unit, ergodic, finite_duration, left_to_right
from digitasr.models.words import WordContexts

LEXICON = Lexicon(
    {
        "a": (Pronunciation(("A",)),),
        "ab": (Pronunciation(("A", "B")), Pronunciation(("B",), 0.5)),
        "ca": (Pronunciation(("C", "A")),),
    }
)
WORDS = [1, 2, 3]
FRONTEND = FrontEnd(
    FeatureOptions("mfcc", 8000.0, False), PipelineSettings("mfcc", "none", "utterance", 0, 2, 1)
)


def random_gmms(rng, pdfs, dimensions=2, most=3):
    sizes = rng.integers(1, most + 1, pdfs)
    return DiagGmms(
        np.r_[0, np.cumsum(sizes)],
        np.concatenate([rng.dirichlet(np.ones(size)) for size in sizes]),
        rng.normal(0, 2, (sizes.sum(), dimensions)),
        rng.uniform(0.5, 2, (sizes.sum(), dimensions)),
    )


def shaken(rng, unit):
    weights = unit.transitions * rng.uniform(0.5, 2, unit.transitions.shape)
    return Unit(unit.name, weights / weights.sum(axis=1, keepdims=True), unit.repeats)


def toy_model(kind, rng, states=1):
    """A model of the kind mono, tri, word or interdigit, with random parameters."""
    pdfs = []

    def new_pdf(unit, slot):
        pdfs.append((unit, slot))
        return len(pdfs) - 1

    def tree(unit, slot, depth):
        if not depth:
            return new_pdf(unit, slot)
        phones = frozenset(rng.choice(4, 2, replace=False).tolist())
        return Question(depth % 2, phones, tree(unit, slot, depth - 1), tree(unit, slot, depth - 1))

    units = [ergodic("SIL", 2, edges=False)]
    if kind in ("mono", "tri"):
        units += [left_to_right(phone, states) for phone in LEXICON.phones[1:]]
        trees = tuple(
            tuple(tree(u, s, 2 * (kind == "tri" and u > 0)) for s in range(unit.num_slots))
            for u, unit in enumerate(units)
        )
        contexts = PhoneContexts(LEXICON, trees, kind == "tri")
    else:
        units += [finite_duration(f"third{n}", states, 2) for n in range(18)]
        tables = tuple(
            {
                context: tuple(new_pdf(u, s) for s in range(unit.num_slots))
                for context in (
                    range(4) if kind == "interdigit" and u and u % 3 != 2 else [SILENCE]
                )
            }
            for u, unit in enumerate(units)
        )
        contexts = WordContexts(LEXICON, tuple(WORDS), ("f", "m"), tables)
    hmms = HmmSet(tuple(shaken(rng, unit) for unit in units), *np.array(pdfs).T.copy())
    return AcousticModel(FRONTEND, LEXICON, contexts, hmms, random_gmms(rng, len(pdfs)))


def strings_of(grammar, longest):
    """Every word string of the grammar, with its cost."""
    frontier = [((), 0, 0.0)]
    for _ in range(longest + 1):
        yield from ((w, c + grammar.finals[s]) for w, s, c in frontier if s in grammar.finals)
        frontier = [
            ((*words, arc.word), arc.target, cost + arc.cost)
            for words, state, cost in frontier
            for arc in grammar.arcs
            if arc.source == state
        ]


def hmm_sequences(model, words):
    """Every way to say a string, as HMMs in their contexts, with its graph cost."""
    contexts = model.contexts
    silence = contexts.hmm(SILENCE, SILENCE, SILENCE)
    for variant in range(len(contexts.variants)):
        for spellings in itertools.product(*(contexts.spellings(w, variant) for w in words)):
            for silences in itertools.product([False, True], repeat=len(words) + 1):
                hmms = [silence] * silences[0]
                for n, spelling in enumerate(spellings):
                    left = SILENCE if silences[n] or n == 0 else spellings[n - 1].last
                    ends = silences[n + 1] or n + 1 == len(words)
                    row = [left, *spelling.units, SILENCE if ends else spellings[n + 1].first]
                    hmms += [contexts.hmm(u, row[k], row[k + 2]) for k, u in enumerate(row[1:-1])]
                    hmms += [silence] * silences[n + 1]
                if hmms:
                    yield hmms, sum(s.cost for s in spellings) + len(silences) * math.log(2)


def chain_likelihood(model, hmms, scores, add):
    """The log likelihood of HMMs in a row, by plain dynamic programming with `add` as the sum."""
    done = np.r_[0.0, np.full(len(scores), -np.inf)]
    for hmm in hmms:
        unit = model.hmms.units[hmm.unit]
        with np.errstate(divide="ignore"):
            moves = np.log(unit.transitions)
        pdfs = np.repeat(hmm.pdfs, unit.repeats)
        inside, left = np.full(len(pdfs), -np.inf), [-np.inf]
        for frame, row in enumerate(scores):
            inside = add.reduce(np.r_[inside, done[frame]][:, None] + moves[:, :-1]) + row[pdfs]
            left.append(add.reduce(inside + moves[:-1, -1]))
        done = np.array(left)
    return done[-1]


def exhaustive(model, grammar, scores, weights, longest, add=np.maximum):
    """The cost of every word string that fits the frames, cheapest first."""
    costs = {}
    for words, grammar_cost in strings_of(grammar, longest):
        ways = [
            chain_likelihood(model, hmms, scores, add) - weights.lm_weight * (grammar_cost + cost)
            for hmms, cost in hmm_sequences(model, words)
            if len(hmms) <= len(scores)
        ]
        if ways and max(ways) > -np.inf:
            costs[words] = weights.word_penalty * len(words) - add.reduce(ways)
    return dict(sorted(costs.items(), key=lambda item: item[1]))
