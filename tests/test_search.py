"""The compiler and the search, against trying every path and against hmmlearn."""

import math

import kaldialign
import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM
from hypothesis import given, settings
from hypothesis import strategies as st

from digitasr.adaptation.decoding import Decoder
from digitasr.formats.arpa import BackoffModel
from digitasr.formats.lattice import Lattice, read_lattices, write_lattices
from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import PhoneContexts
from digitasr.models.topology import ergodic
from digitasr.search import lattice as lattice_module
from digitasr.search.decoder import DecodeSettings, align, decode
from digitasr.search.forward_backward import forward_backward
from digitasr.search.grammar import (
    Grammar,
    length_grammar,
    loop_grammar,
    ngram_grammar,
    transcript_grammar,
)
from digitasr.search.graph import Weights, compile_graph
from digitasr.search.hypothesis import score_weights
from digitasr.search.incremental import IncrementalSearch
from digitasr.search.lattice import make_lattice
from digitasr.search.lengths import of_lengths
from digitasr.search.lookahead import costs_to_end
from digitasr.search.nbest import best_paths, nbest, oracle
from digitasr.search.network import compile_network
from digitasr.search.posteriors import WordPosteriors
from digitasr.search.transcripts import is_search_error
from digitasr.search.viterbi import best_path, exact_search, search
from toy import FRONTEND, LEXICON, WORDS, exhaustive, shaken, strings_of, toy_model

BIGRAM = BackoffModel(
    {"<s>": -math.inf, "</s>": -1.5, "a": -1.0, "ab": -1.2, "ca": -2.0},
    {"<s>": -0.3, "a": -0.7},
    {("<s>", "ab"): -0.2, ("a", "a"): -4.0, ("a", "</s>"): -0.1},
)
GRAMMARS = {
    "loop": loop_grammar(WORDS),
    "length": length_grammar(WORDS, [1, 3]),
    "bigram": ngram_grammar(BIGRAM, {"a": [1], "ab": [2], "ca": [3]}),
}
WEIGHTS = Weights(2.0, 0.7)
seeds = st.integers(0, 2**31)
every_case = pytest.mark.parametrize(
    ("kind", "grammar"),
    [(kind, name) for kind in ("mono", "tri", "word", "interdigit") for name in GRAMMARS],
)


class Case:
    """Frames are few enough that no string of more than `longest` words fits."""

    def __init__(self, kind, grammar, seed):
        self.rng = np.random.default_rng(seed)
        self.model, self.grammar = toy_model(kind, self.rng), GRAMMARS[grammar]
        frames, self.longest = (4, 4) if kind in ("mono", "tri") else (11, 3)
        self.all_scores = self.rng.normal(-5, 3, (frames, self.model.gmms.num_pdfs)).astype("f")
        self.graph = compile_graph(self.grammar, self.model, WEIGHTS)
        self.scores = self.all_scores[:, self.graph.pdfs]
        self.trellis, _ = search(self.graph, self.scores, 1e4, 10**6)

    def truth(self, add=np.maximum):
        return exhaustive(self.model, self.grammar, self.all_scores, WEIGHTS, self.longest, add)

    def strings(self, lattice, count):
        return {
            tuple(LEXICON.word_ids[word] for word in h.words): -h.total(score_weights(WEIGHTS))
            for h in nbest(lattice, LEXICON.words, WEIGHTS, count)
        }


@every_case
@settings(max_examples=3)
@given(seed=seeds)
def test_best_path_nbest_and_oracle_equal_exhaustive_search(kind, grammar, seed):
    case = Case(kind, grammar, seed)
    truth = case.truth()
    path = best_path(case.graph, case.trellis)
    assert {tuple(path.words[:, 0]): path.cost} == pytest.approx(dict(list(truth.items())[:1]))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lattice_module, "MAX_WORD_ENDS_PER_FRAME", 10**6)
        lattice = make_lattice(case.graph, case.scores, case.trellis, 1e4)
        narrow = make_lattice(case.graph, case.scores, case.trellis, 9.0)
    assert case.strings(lattice, 1000) == pytest.approx(truth)
    assert list(case.strings(lattice, 5)) == list(truth)[:5]

    within = {words: cost for words, cost in truth.items() if cost < path.cost + 9.0}
    assert case.strings(narrow, len(within)) == pytest.approx(within)
    reference = case.rng.integers(1, 4, case.rng.integers(0, 7)).tolist()
    held = case.strings(narrow, 1000)
    closest = tuple(oracle(narrow, reference))
    errors = {w: kaldialign.edit_distance(reference, w)["total"] for w in held}
    assert errors[closest] == min(errors.values())


@every_case
@settings(max_examples=3)
@given(seed=seeds)
def test_an_exact_search_holds_every_string_within_its_beam_and_few_tokens(kind, grammar, seed):
    case = Case(kind, grammar, seed)
    truth, trellis = case.truth(), exact_search(case.graph, case.scores, 6.0)
    assert trellis.cost == pytest.approx(min(truth.values()))
    costs, place = costs_to_end(case.graph, case.scores)
    assert costs[0, place[0]] == pytest.approx(trellis.cost, abs=1e-3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lattice_module, "MAX_WORD_ENDS_PER_FRAME", 10**6)
        lattice = make_lattice(case.graph, case.scores, trellis, 6.0)
    within = {words: cost for words, cost in truth.items() if cost < trellis.cost + 6.0}
    assert case.strings(lattice, len(within)) == pytest.approx(within)
    assert len(trellis.tokens) < len(case.trellis.tokens)


@pytest.mark.parametrize("frames", [0, 1])
def test_an_exact_search_finds_no_path_in_too_few_frames(frames):
    case = Case("word", "length", 0)
    assert exact_search(case.graph, case.scores[:frames], 6.0).best == -1


@given(seed=seeds, cuts=st.sets(st.integers(1, 199)), kind=st.sampled_from(["tri", "word"]))
def test_a_search_in_blocks_finds_the_words_and_times_of_a_whole_one(seed, cuts, kind):
    rng = np.random.default_rng(seed)
    model = toy_model(kind, rng)
    graph = compile_graph(GRAMMARS["loop"], model, WEIGHTS)
    scores = rng.normal(-5, 3, (240, model.gmms.num_pdfs)).astype("f")
    scores[:200, model.hmms.pdf_unit == SILENCE] -= 2
    scores[200:, model.hmms.pdf_unit == SILENCE] += 20  # Every path that may end has then ended.
    scores = scores[:, graph.pdfs]
    incremental = IncrementalSearch(graph, 1e4, 10**6, first_frame=1000)
    for block in np.split(scores, sorted(cuts)):
        incremental.advance(np.ascontiguousarray(block))
    whole = best_path(graph, search(graph, scores, 1e4, 10**6)[0])
    assert len(whole.words) > 5
    assert np.array_equal(incremental.best_words(), whole.words + np.array([0, 1000, 1000]))


@given(seed=seeds, lengths=st.sets(st.integers(1, 5), min_size=1))
def test_a_lattice_of_some_lengths_keeps_just_those_strings_at_their_costs(seed, lengths):
    case = Case("tri", "loop", seed)
    lattice = make_lattice(case.graph, case.scores, case.trellis, 1e4)
    wanted = {w: cost for w, cost in case.strings(lattice, 1000).items() if len(w) in lengths}
    assert case.strings(of_lengths(lattice, lengths), 1000) == pytest.approx(wanted)


@every_case
def test_a_search_error_is_a_transcript_that_costs_less_than_what_was_found(kind, grammar):
    case = Case(kind, grammar, 3)
    for words, cost in [each for each in case.truth().items() if each[0]][:5]:
        said = [[word] for word in words]
        verdicts = [
            is_search_error(
                case.model, case.grammar, said, lambda g: case.all_scores[:, g.pdfs], WEIGHTS, found
            )
            for found in (cost - 1, cost, cost + 0.1)
        ]
        assert verdicts == [False, False, True]


@given(seed=seeds, beam=st.sampled_from([2.0, 15.0, 1e4]))
def test_scores_worked_out_on_demand_give_the_lattice_of_the_whole_matrix(seed, beam):
    rng = np.random.default_rng(seed)
    model = toy_model("tri", rng)
    features = rng.normal(size=(rng.integers(1, 150), model.gmms.means.shape[1]))
    graph = compile_graph(transcript_grammar(rng.choice(WORDS, 9).tolist()), model, WEIGHTS)
    lazy, whole = (f(features, graph.pdfs) for f in (model.gmms.lazy_scores, model.gmms.scores))
    lazy.matrix[:] = 1e6
    how = DecodeSettings(("loop",), *WEIGHTS, beam, 5.0, 1000)
    np.testing.assert_equal(*(vars(decode(graph, each, how)[0]) for each in (lazy, whole)))


@every_case
def test_forward_backward_sums_every_path(kind, grammar):
    case = Case(kind, grammar, 1)
    total, occupancy, _ = forward_backward(case.graph, case.scores)
    costs = np.array(list(case.truth(np.logaddexp).values()))
    assert total == pytest.approx(np.logaddexp.reduce(-costs))
    assert occupancy.sum(axis=1) == pytest.approx(1)


@every_case
def test_a_hypothesis_labels_explain_its_acoustic_score(kind, grammar):
    case = Case(kind, grammar, 2)
    hmms = case.model.hmms
    lattice = make_lattice(case.graph, case.scores, case.trellis, 30.0)
    hypotheses = nbest(lattice, LEXICON.words, WEIGHTS, 10)
    assert len(hypotheses) > 2
    for hypothesis in hypotheses:
        labels = hypothesis.labels
        score = case.all_scores[np.arange(len(labels)), hmms.labels.pdf[labels]].sum()
        for unit, _, start, end in zip(*hmms.unit_segments(labels), strict=True):
            states = np.r_[-1, hmms.labels.state[labels[start:end]], -1]
            score += np.log(hmms.units[unit].transitions[states[:-1], states[1:]]).sum()
        assert hypothesis.scores["acoustic"] == pytest.approx(score, abs=1e-3)
        spoken = np.zeros(len(labels), bool)
        for start, end in hypothesis.spans:
            spoken[start:end] = True
        assert (spoken == (hmms.labels.unit[labels] > 0)).all()


@given(seed=seeds)
def test_likelihoods_equal_hmmlearns(seed):
    """An empty transcript leaves one ergodic HMM. Equal exits make the end state free."""
    rng = np.random.default_rng(seed)
    states, mixtures, frames, leave = 4, 3, 30, 0.1
    peer = GMMHMM(states, mixtures)
    peer.startprob_ = rng.dirichlet(np.ones(states))
    peer.transmat_ = rng.dirichlet(np.ones(states), states)
    peer.weights_ = rng.dirichlet(np.ones(mixtures), states)
    peer.means_ = rng.normal(0, 2, (states, mixtures, 2))
    peer.covars_ = rng.uniform(0.5, 2, (states, mixtures, 2))
    unit = shaken(rng, ergodic("SIL", states, edges=False))
    unit.transitions[:-1] = np.c_[peer.transmat_ * (1 - leave), np.full(states, leave)]
    unit.transitions[-1, :-1] = peer.startprob_
    hmms = HmmSet.context_free((unit,))
    gmms = DiagGmms(
        np.arange(states + 1) * mixtures,
        peer.weights_.ravel(),
        peer.means_.reshape(-1, 2),
        peer.covars_.reshape(-1, 2),
    )
    model = AcousticModel(FRONTEND, LEXICON, PhoneContexts.monophones(LEXICON, hmms), hmms, gmms)
    features = rng.normal(0, 2, (frames, 2))
    ours_alone = (frames - 1) * math.log(1 - leave) + math.log(leave) - math.log(2)

    graph = compile_graph(transcript_grammar([]), model, Weights())
    total, occupancy, _ = forward_backward(graph, gmms.scores(features))
    assert total - ours_alone == pytest.approx(peer.score(features), abs=1e-3)
    assert occupancy == pytest.approx(peer.predict_proba(features), abs=1e-4)
    path = align(model, compile_network(transcript_grammar([]), model.contexts), features, 1e3)
    best, sequence = peer.decode(features)
    assert -path.cost - ours_alone == pytest.approx(best, abs=1e-3)
    assert hmms.labels.state[path.labels].tolist() == sequence.tolist()


@pytest.mark.parametrize("kind", ["tri", "interdigit"])
def test_alignment_is_the_search_on_a_transcript(kind):
    rng = np.random.default_rng(3)
    model = toy_model(kind, rng, states=3)
    features, grammar = rng.normal(0, 2, (40, 2)), transcript_grammar([2, 1, 3])
    network = compile_network(grammar, model.contexts)
    truth = exhaustive(model, grammar, model.gmms.scores(features), Weights(), 3)
    path = align(model, network, features, 1e3)
    assert path.words[:, 0].tolist() == [2, 1, 3]
    assert path.cost == pytest.approx(truth[2, 1, 3])
    assert align(model, network, features[:5], 1e3) is None
    assert align(model, network, features[:0], 1e3) is None


def test_a_beam_that_loses_every_ending_is_widened():
    model = toy_model("mono", np.random.default_rng(0), states=3)
    graph = compile_graph(transcript_grammar([3]), model, Weights())
    scores = np.where(model.hmms.pdf_unit[graph.pdfs] == 0, 0, -50) * np.ones((12, 1))
    trellis, widened = search(graph, scores, 5.0, 1000)
    assert widened
    assert best_path(graph, trellis).words[:, 0].tolist() == [3]


def test_a_second_search_under_a_penalty_wider_than_the_beam_still_enters_words():
    """Three stretches suit only the word `a`, which repays its penalty after five frames."""
    model, grammar = toy_model("mono", np.random.default_rng(0)), GRAMMARS["loop"]
    suited = np.repeat([LEXICON.phone_ids["A"], 0] * 3, 20)
    scores = np.where(model.hmms.pdf_unit == suited[:, None], 0, -20).astype("f")
    settings = DecodeSettings((), 1, 0, beam=30, lattice_beam=10, max_active=1000)
    decoder = Decoder(model, grammar, compile_network(grammar, model.contexts), settings)
    again = decoder.under(Weights(1, 100))
    unpruned, _ = search(again.graph, scores[:, again.graph.pdfs], 1e4, 10**6)
    found = again.best_path(scores)
    assert found.words == [LEXICON.word_ids["a"]] * 3
    assert found.cost == pytest.approx(unpruned.cost)


def test_limits_on_tokens_and_word_ends_keep_a_good_path():
    rng = np.random.default_rng(0)
    model = toy_model("interdigit", rng, states=3)
    graph = compile_graph(length_grammar(WORDS, range(12)), model, WEIGHTS)
    scores = rng.normal(0, 0.5, (100, len(graph.pdfs)))
    trellis, _ = search(graph, scores, 1e4, 500)
    assert 450 < np.median(np.diff(trellis.first_token)) < 700
    lattice = make_lattice(graph, scores, search(graph, scores, 1e4, 10**6)[0], 1e4)
    (best,) = nbest(lattice, LEXICON.words, WEIGHTS, 1)
    assert lattice.num_states <= 100 * lattice_module.MAX_WORD_ENDS_PER_FRAME
    assert -best.total(score_weights(WEIGHTS)) <= trellis.cost + 1e-6


def test_posteriors_of_one_word_strings_are_their_shares():
    rng = np.random.default_rng(5)
    model = toy_model("word", rng)
    graph = compile_graph(length_grammar(WORDS, [1]), model, WEIGHTS)
    scores = rng.normal(0, 1, (3, model.gmms.num_pdfs)).astype("f")
    scores[:, np.isin(model.hmms.pdf_unit, range(1, 10))] = -1e3  # One gender, so one path a word.
    truth = exhaustive(model, length_grammar(WORDS, [1]), scores, WEIGHTS, 1)
    shares = np.exp(-np.array(list(truth.values())) / WEIGHTS.lm_weight)
    scores = scores[:, graph.pdfs]
    lattice = make_lattice(graph, scores, search(graph, scores, 1e4, 1000)[0], 100.0)
    found = WordPosteriors.of(lattice, WEIGHTS).at([w for (w,) in truth], np.array([[0, 3]] * 3))
    assert found == pytest.approx(shares / shares.sum())


def test_grammars_give_the_probabilities_they_are_defined_by(tmp_path):
    assert dict(strings_of(GRAMMARS["loop"], 2))[3, 1] == pytest.approx(3 * math.log(4))
    lengths = dict(strings_of(GRAMMARS["length"], 5))
    assert {len(words) for words in lengths} == {1, 3}
    assert sum(math.exp(-cost) for cost in lengths.values()) == pytest.approx(1)
    bigram = dict(strings_of(GRAMMARS["bigram"], 2))
    assert bigram[1, 1] == pytest.approx((0.3 + 1.0) + 4.0 + 0.1)
    assert bigram[2, 3] == pytest.approx(0.2 + 2.0 + 1.5)
    GRAMMARS["bigram"].save(tmp_path / "G.txt")
    assert dict(strings_of(Grammar.load(tmp_path / "G.txt"), 2)) == bigram


def test_a_lattice_survives_its_text_form(tmp_path):
    case = Case("tri", "bigram", 4)
    lattice = make_lattice(case.graph, case.scores, case.trellis, 20.0)
    nothing = make_lattice(
        case.graph, case.scores[:0], search(case.graph, case.scores[:0], 9, 9)[0], 9
    )
    write_lattices(tmp_path / "lat.1.gz", {"empty": nothing, "full": lattice})
    read = dict(read_lattices(tmp_path / "lat.1.gz"))
    assert nbest(read["empty"], LEXICON.words, WEIGHTS, 5) == []
    assert case.strings(read["full"], 50) == pytest.approx(case.strings(lattice, 50), abs=1e-3)
    assert read["full"].labels.tolist() == lattice.labels.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_pruning_a_large_lattice_first_changes_no_best_string(seed, monkeypatch):
    random = np.random.default_rng(seed)
    source = np.repeat(np.arange(30), 4)
    target = np.minimum(source + random.integers(1, 4, len(source)), 30)
    target[::4] = source[::4] + 1
    words, costs = random.integers(0, 4, len(source)), random.uniform(0, 20, len(source))
    arcs = (each.astype(np.int32) for each in (source, target, words))
    lattice = Lattice(*arcs, 0 * costs, costs, np.arange(len(source) + 1), np.ones(len(source)))
    whole = list(map(list, best_paths(lattice, WEIGHTS, 25)))
    monkeypatch.setattr("digitasr.search.nbest._MOST_ENTRIES", 0)
    assert list(map(list, best_paths(lattice, WEIGHTS, 25))) == whole
