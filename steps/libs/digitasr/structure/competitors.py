"""What the structure scores learn from N-best lists of training speech. All of it is ours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.errors import word_errors
from digitasr.formats.settings import Count, Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.search.graph import Weights
from digitasr.search.hypothesis import Hypothesis, score_weights
from digitasr.structure.edges import find_nodes
from digitasr.structure.ratio import StateNodes, WrongEdges
from digitasr.structure.scorer import Learnt, StructureScorer, with_deltas
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Aligned
from digitasr.training.held_out import HeldOutDecoder

_NATS = 14  # Of the first pass's score, which count for about one in a posterior.
_LEAST_TRUST = 0.1  # In the first pass. Very few lists can make it look worthless.


@dataclass(frozen=True)
class CompetitorSettings:
    utterances: Count = setting(3000, "the most")
    nbest: Count = 8
    components: Count = setting(4, "of the edge models that `pairs` weighs")
    prior: Positive = setting(10.0, "the precision of each pair's weight")
    smoothing: Positive = setting(100.0, "the prior count of the monophone states")


class Contest(NamedTuple):
    """An utterance's N-best list, as one array a field."""

    errors: np.ndarray
    first_pass: np.ndarray  # The search's total.
    words: np.ndarray
    pair_scores: np.ndarray  # (hypotheses, features): see `EdgeModels.pair_scores`.
    nodes: Sequence[tuple[StateNodes, np.ndarray]]  # Of each wrong string, with which are wrong.


def with_learnt_scores(
    scorer: StructureScorer,
    model: AcousticModel,
    alignments: Alignments,
    decoder: HeldOutDecoder,
    settings: CompetitorSettings,
) -> StructureScorer:
    """The examples have both the model's features and the scorer's."""

    def contest(aligned: Aligned) -> Contest | None:
        example = aligned.example
        found = decoder.nbest(example.original, example.features(model.frontend), settings.nbest)
        if len(found) < 2:
            return None
        return contest_of(
            scorer, model, aligned, found, decoder.settings.weights, settings.components
        )

    contests = list(
        filter(None, alignments.workers.each(contest, list(alignments), "competing hypotheses"))
    )
    wrong_nodes = (each for contest in contests for each in contest.nodes)
    wrong = WrongEdges.train(scorer.ratios, model.hmms, wrong_nodes, settings.smoothing)
    weights = np.zeros(2 * scorer.models.nearest(settings.components).num_pdfs)
    if contests:
        weights = learn_pair_weights(contests, settings.prior)
    return replace(scorer, learnt=Learnt(wrong, weights, settings.components))


def contest_of(
    scorer: StructureScorer,
    model: AcousticModel,
    aligned: Aligned,
    found: Sequence[Hypothesis],
    weights: Weights,
    components: int,
) -> Contest:
    hmms, said = model.hmms, [model.lexicon.words[word] for word in aligned.path.words[:, 0]]
    plain = aligned.example.features(scorer.frontend)
    with_delta = aligned.example.features(with_deltas(scorer.frontend))
    true_phone, errors, nodes = hmms.labels.unit[aligned.path.labels], [], []
    for each in found:
        errors.append(word_errors(said, each.words))
        unit, _, start, end = hmms.state_segments(each.labels)
        word = np.searchsorted(each.spans[:, 1], start, side="right")
        wrong = ~np.r_[correct_words(said, each.words), True][word] & (
            unit != true_phone[(start + end) // 2]
        )
        if (wrong := wrong[unit != SILENCE]).any():
            nodes.append((StateNodes.of(hmms, with_delta, each.labels), wrong))
    edges = (scorer.models.measure(find_nodes(hmms, plain, each.labels)) for each in found)
    return Contest(
        np.array(errors),
        np.array([each.total(score_weights(weights)) for each in found]),
        np.array([len(each.words) for each in found]),
        np.array([scorer.models.pair_scores(each, components) for each in edges], np.float32),
        nodes,
    )


def learn_pair_weights(contests: Sequence[Contest], prior: float) -> np.ndarray:
    """The weights that make the strings with the fewest errors likeliest within their lists, beside
    the first pass's score and a word penalty. Each has a Gaussian prior of precision `prior`.

    They are in the units of the first pass's score, so 1 is the natural weight of their sum.
    """
    from scipy.optimize import minimize  # Slow to import.

    pair_scores = np.concatenate([each.pair_scores - each.pair_scores[0] for each in contests])
    others = np.concatenate(
        [np.c_[(c.first_pass - c.first_pass[0]) / _NATS, c.words - c.words[0]] for c in contests]
    )
    spread = np.sqrt((pair_scores**2).sum() / max(np.count_nonzero(pair_scores), 1)) or 1.0
    features = np.hstack([others, pair_scores / spread])
    is_best = np.concatenate([each.errors == each.errors.min() for each in contests])
    sizes = [len(each.errors) for each in contests]
    firsts, priors = (
        np.cumsum([0, *sizes[:-1]]),
        np.r_[1e-3, 1e-3, np.full(pair_scores.shape[1], prior)],
    )

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        scores = features @ weights
        among_best = np.where(is_best, scores, -np.inf)
        every, best = (np.logaddexp.reduceat(each, firsts) for each in (scores, among_best))
        shares = np.exp(scores - every.repeat(sizes)) - np.exp(among_best - best.repeat(sizes))
        return (every - best).sum() + priors @ weights**2 / 2, shares @ features + priors * weights

    weights = minimize(loss, np.zeros(features.shape[1]), jac=True, method="L-BFGS-B").x
    return weights[2:] / spread * _NATS / max(weights[0], _LEAST_TRUST)
