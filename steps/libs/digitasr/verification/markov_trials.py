"""Markov and Nakamura's experiments, section 4, with each of their four scores."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, get_args

import numpy as np

from digitasr.evaluation.errors import word_errors
from digitasr.evaluation.tuning import Grid, SearchAxes, search_weights
from digitasr.formats.ctm import TimedWord
from digitasr.formats.lexicon import Lexicon, Pronunciation
from digitasr.formats.settings import Positive, only, setting
from digitasr.formats.trials import Columns, Group, Trials, join_trials
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import PhoneContexts
from digitasr.models.statistics import sum_by
from digitasr.search.chains import chain_paths, segment_frames
from digitasr.search.grammar import bigram_grammar, length_grammar, loop_grammar
from digitasr.search.graph import Graph, Weights, compile_graph
from digitasr.search.lookahead import MOST_CELLS
from digitasr.search.viterbi import Path, best_path, exact_search, search
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Aligned
from digitasr.verification.transformations import ScoreName, Transformations

_MARGIN = 3  # Frames kept on either side of a word that is cut out of a string.
_FREE = Weights(1e-6, 0.0)  # Equation 9 compares acoustic scores alone.
_BIGRAM_UTTERANCES = 2000


_SCALES = {"likelihood": 1, "all": 1.2, "cohort": 1, "wmr": 2.5}
_TUNE = {"recognition": {"words": (10, 20, 30, 45)}, "bigram": {"graph": (6, 10, 15, 22)}}


@dataclass(frozen=True)
class TrialSettings:
    scales: Annotated[dict[str, Positive], only(*_SCALES)] = setting(_SCALES, "divide the scores")
    beam: Positive = setting(10000.0, "for an utterance too long to be searched exactly")
    tune: Annotated[dict[str, SearchAxes], only(*_TUNE)] = setting(_TUNE, "the weights to try")


class Test(NamedTuple):
    set: str
    aligned: Aligned
    marks: np.ndarray | None  # The corpus's own, if it has any: see `marked_phones`.


@dataclass(frozen=True)
class _Bench:
    """All that is the same for every test utterance."""

    model: AcousticModel
    reference: HmmSet
    transformations: Transformations
    settings: TrialSettings
    phone_graphs: Mapping[str, Sequence[Graph]]  # For each task, one at each point of its grid.
    one_word: Graph
    no_grammar: Graph

    def trials(self, test: Test) -> Trials:
        name, aligned, marks = test
        likelihoods = self.model.gmms.scores(aligned.example.features(self.model.frontend))
        unit, _, start, end = self.reference.unit_segments(aligned.path.labels)
        phones, start, end = (field[unit != SILENCE] for field in (unit, start, end))
        if marks is not None:
            phones, start, end = marks[marks[:, 1] < len(likelihoods)].T
            end = np.minimum(end, len(likelihoods))
        trials = {}
        for score in get_args(ScoreName):
            scores = self.transformations.apply(score, likelihoods) / self.settings.scales[score]
            tasks = {
                "segments": self._segments(scores, phones, start, end),
                "words": self._words(scores, aligned.path.words),
                **{task: self._recognition(scores, phones, task) for task in self.phone_graphs},
            }
            for task, columns in tasks.items():
                speaker = np.full(
                    len(next(iter(columns.values()))), aligned.example.utterance.speaker
                )
                trials[Group(task, score, name)] = {"speaker": speaker, **columns}
        return trials

    def _segments(
        self, scores: np.ndarray, phones: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> Columns:
        """Each phone's score for each frame under its own HMM, and under every other."""
        hmms = self.model.hmms
        rows, bounds = segment_frames(start, end, hmms.num_states[1:].max())
        frames, means = scores[rows], []
        for index, unit in enumerate(hmms.units[1:], 1):
            own, stay = np.flatnonzero(hmms.pdf_unit == index), unit.transitions.diagonal()[:-1]
            totals, _ = chain_paths(frames.take(own, axis=1), bounds, stay.copy())
            means.append(totals / np.diff(bounds))
        table, true = np.array(means).T, phones[:, None] == np.arange(1, len(hmms.units))
        return {"own": table[true], "others": table[~true].reshape(len(phones), len(means) - 1)}

    def _recognition(self, scores: np.ndarray, phones: np.ndarray, task: str) -> Columns:
        paths = (self._best(graph, scores) for graph in self.phone_graphs[task])
        said = phones.astype(str).tolist()
        errors = [word_errors(said, p.words[:, 0].astype(str).tolist() if p else []) for p in paths]
        return {"phones": np.array([len(said)]), "errors": np.array([errors])}

    def _words(self, scores: np.ndarray, words: np.ndarray) -> Columns:
        """Whether each word, cut out, is recognised, and equation 9 in two readings: the log of
        the likelihood ratio for each frame, and the quotient of the two sums of log scores, less
        one. The paper's gains appear only in the second."""
        right, ratios, quotients = [], [], []
        for word, start, end in words.tolist():
            cut = scores[max(start - _MARGIN, 0) : end + _MARGIN]
            bound, free = self._best(self.one_word, cut), self._best(self.no_grammar, cut)
            if bound and free:
                right.append(bound.words[0, 0] == word)
                ratios.append((free.cost - bound.cost) / len(cut))
                quotients.append((free.cost - bound.cost) / max(abs(free.cost), 1e-6))
        return {
            "right": np.array(right, bool),
            "score": np.array(ratios),
            "quotient": np.array(quotients),
        }

    def _best(self, graph: Graph, scores: np.ndarray) -> Path | None:
        own, nodes = scores[:, graph.pdfs], len(graph.column)
        if nodes * len(own) <= MOST_CELLS:
            return best_path(graph, exact_search(graph, own, 0))
        return best_path(graph, search(graph, own, self.settings.beam, nodes)[0])


def transformation_trials(
    model: AcousticModel,
    transformations: Transformations,
    reference: HmmSet,
    train: Alignments,
    tests: Sequence[Test],
    tuning_set: str | None,
    settings: TrialSettings,
) -> Trials:
    """`reference` made the alignments of `train`, which give the phone bigram, and of the tests.

    Weights are chosen on the tuning set, or with none, on each set's other speakers.
    """
    sample = train.sample(_BIGRAM_UTTERANCES)
    units = (reference.unit_segments(each.path.labels).unit for each in sample)
    phones, by_phone = range(1, len(model.hmms.units)), _phones_as_words(model)
    grammars = {
        "recognition": loop_grammar(phones),
        "bigram": bigram_grammar(phones, [each[each != SILENCE].tolist() for each in units]),
    }
    grids = {task: Grid(settings.tune[task], {"graph": 1.0, "words": 0.0}) for task in grammars}
    bench = _Bench(
        model,
        reference,
        transformations,
        settings,
        {
            task: [
                compile_graph(grammar, by_phone, each)
                for each in search_weights(grids[task].points)
            ]
            for task, grammar in grammars.items()
        },
        compile_graph(length_grammar(range(1, len(model.lexicon.words)), [1]), model, _FREE),
        compile_graph(grammars["recognition"], by_phone, _FREE),
    )
    untuned = join_trials(train.workers.each(bench.trials, tests, "four scores"))
    trials = dict(untuned)
    for group, columns in untuned.items():
        if grid := grids.get(group.task):
            tuning = untuned.get(group._replace(set=tuning_set or group.set), columns)
            trials[group] = _tuned(columns, tuning, grid)
    return trials


def marked_phones(marks: Iterable[TimedWord], model: AcousticModel) -> dict[str, np.ndarray]:
    """For each utterance of a CTM of phones, rows of (phone, first frame, end)."""
    rows, step = defaultdict(list), model.frontend.frame_seconds
    for key, start, duration, phone, *_ in marks:
        if index := model.lexicon.phone_ids.get(phone):
            first = round(start / step)
            rows[key].append((index, first, max(round((start + duration) / step), first + 1)))
    return {key: np.array(found) for key, found in rows.items()}


def _phones_as_words(model: AcousticModel) -> AcousticModel:
    lexicon = Lexicon({phone: (Pronunciation((phone,)),) for phone in model.lexicon.phones[1:]})
    return replace(model, lexicon=lexicon, contexts=PhoneContexts.monophones(lexicon, model.hmms))


def _tuned(columns: Columns, tuning: Columns, grid: Grid) -> Columns:
    """The errors at the one point that the other speakers choose."""
    names, owner = np.unique(tuning["speaker"], return_inverse=True)
    errors = sum_by(owner, tuning["errors"], len(names))
    points = {
        name: grid.best(errors[names != name].sum(axis=0)) for name in np.unique(columns["speaker"])
    }
    chosen = [
        row[points[name]] for name, row in zip(columns["speaker"], columns["errors"], strict=True)
    ]
    return {**columns, "errors": np.array(chosen)}
