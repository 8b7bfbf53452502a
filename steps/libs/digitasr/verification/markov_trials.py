"""Markov and Nakamura, section 4.2: phones classified, verified and recognised, by four scores."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, NamedTuple, get_args

import numpy as np

from digitasr.evaluation.errors import word_errors
from digitasr.evaluation.tuning import Grid, Point, SearchAxes, choose_for_speakers
from digitasr.formats.ctm import TimedWord
from digitasr.formats.lexicon import Lexicon, Pronunciation
from digitasr.formats.settings import Count, Positive, only, setting
from digitasr.formats.trials import Columns, Group, Trials, join_trials
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.models.phones import PhoneContexts
from digitasr.models.statistics import sum_by
from digitasr.parallel import Workers
from digitasr.search.chains import chain_paths, segment_frames
from digitasr.search.decoder import DecodeSettings, first_pass
from digitasr.search.grammar import bigram_grammar, loop_grammar
from digitasr.search.graph import Graph, Weights, expand
from digitasr.search.network import Network, compile_network
from digitasr.training.alignments import Alignments
from digitasr.training.examples import Aligned
from digitasr.verification.isolated_words import isolated_word_trials
from digitasr.verification.transformations import ScoreName, Transformations

_FREE = Weights(1e-6, 0.0)  # Equation 9 compares acoustic scores alone.
_BIGRAM_UTTERANCES = 2000
_MAX_ACTIVE = 20000
_SCALES = {"likelihood": 1, "all": 1.2, "cohort": 1, "wmr": 2.5}
_TUNE = {"recognition": {"words": (8, 18, 28)}, "bigram": {"graph": (4, 9, 14)}}


@dataclass(frozen=True)
class TrialSettings:
    scales: Annotated[dict[str, Positive], only(*_SCALES)] = setting(
        _SCALES, "multiply the weights to try, since the scores differ in range"
    )
    beam: Positive = setting(10000.0, "for an utterance too long to be searched exactly")
    tune: Annotated[dict[str, SearchAxes], only(*_TUNE)] = setting(_TUNE, "the weights to try")
    least_phones: Count = setting(5, "of an isolated word, in a large vocabulary")


class Test(NamedTuple):
    set: str
    aligned: Aligned
    phones: np.ndarray  # Rows of (phone, first frame, end), without silence.

    @property
    def speaker(self) -> str:
        return self.aligned.example.utterance.speaker


def transformation_trials(
    model: AcousticModel,
    transformations: Transformations,
    reference: HmmSet,
    train: Alignments,
    tests: Sequence[Test],
    tuning_set: str | None,
    settings: TrialSettings,
) -> Trials:
    """`reference` made the alignments of `train`, which give the phone bigram.

    Weights are chosen on the tuning set, or with none, on each set's other speakers.
    """
    sample, workers = train.sample(_BIGRAM_UTTERANCES), train.workers
    units = (reference.unit_segments(each.path.labels).unit for each in sample)
    phones, contexts = range(1, len(model.hmms.units)), _phones_as_words(model)
    bigram = bigram_grammar(phones, [each[each != SILENCE].tolist() for each in units])
    networks = {
        "recognition": compile_network(loop_grammar(phones), contexts),
        "bigram": compile_network(bigram, contexts),
    }
    classify = partial(_segment_trials, model, transformations)
    trials = dict(join_trials(workers.each(classify, tests, "phones classified")))
    sets = {
        name: [t for t in tests if t.set == name] for name in dict.fromkeys(t.set for t in tests)
    }
    for task, network in networks.items():
        for score in get_args(ScoreName):
            recogniser = _PhoneRecogniser(model, transformations, score, network, settings)
            runs = {name: _Runs(recogniser, own, workers) for name, own in sets.items()}
            for name, own in runs.items():
                tuning = runs.get(tuning_set or name, own)
                trials[Group(task, score, name)] = own.tuned(_grid(settings.tune[task]), tuning)
    free, aligned = expand(networks["recognition"], model.hmms, _FREE), [t[:2] for t in tests]
    least = settings.least_phones
    return {**trials, **isolated_word_trials(model, transformations, free, aligned, least, workers)}


def aligned_phones(reference: HmmSet, aligned: Aligned) -> np.ndarray:
    unit, _, start, end = reference.unit_segments(aligned.path.labels)
    return np.column_stack([unit, start, end])[unit != SILENCE]


def marked_phones(marks: Iterable[TimedWord], model: AcousticModel) -> dict[str, np.ndarray]:
    """For each utterance of a CTM of phones, rows of (phone, first frame, end)."""
    rows, step = defaultdict(list), model.frontend.frame_seconds
    for key, start, duration, phone, *_ in marks:
        if index := model.lexicon.phone_ids.get(phone):
            first = round(start / step)
            rows[key].append((index, first, max(round((start + duration) / step), first + 1)))
    return {key: np.array(found) for key, found in rows.items()}


def _segment_trials(model: AcousticModel, transformations: Transformations, test: Test) -> Trials:
    """Each phone's score for each frame under its own HMM, and under every other."""
    likelihoods, hmms = model.gmms.scores(test.aligned.example.features(model.frontend)), model.hmms
    phones, start, end = test.phones[test.phones[:, 1] < len(likelihoods)].T
    rows, bounds = segment_frames(start, end.clip(max=len(likelihoods)), hmms.num_states[1:].max())
    is_own, trials = phones[:, None] == np.arange(1, len(hmms.units)), {}
    for name in get_args(ScoreName):
        scores, totals = transformations.apply(name, likelihoods[rows]), []
        for index, unit in enumerate(hmms.units[1:], 1):
            own, stay = np.flatnonzero(hmms.pdf_unit == index), unit.transitions.diagonal()[:-1]
            totals.append(chain_paths(scores.take(own, axis=1), bounds, stay.copy())[0])
        table = (totals / np.diff(bounds)).T.astype(np.float32)
        trials[Group("segments", name, test.set)] = {
            "speaker": np.full(len(phones), test.speaker),
            "own": table[is_own],
            "others": table[~is_own].reshape(len(phones), len(totals) - 1),
        }
    return trials


@dataclass(frozen=True)
class _PhoneRecogniser:
    """Equation 8: the transformed scores stand beside the transitions as they are."""

    model: AcousticModel
    transformations: Transformations
    score: ScoreName
    network: Network
    settings: TrialSettings

    def graph_at(self, point: Point) -> Graph:
        scale = self.settings.scales[self.score]
        weights = Weights(scale * point["graph"], scale * point["words"])
        return expand(self.network, self.model.hmms, weights)

    def errors(self, graphs: Sequence[Graph], test: Test) -> list[int]:
        likelihoods = self.model.gmms.scores(test.aligned.example.features(self.model.frontend))
        scores = self.transformations.apply(self.score, likelihoods).take(self.network.pdfs, axis=1)
        search = DecodeSettings((), 1, 0, self.settings.beam, 1, _MAX_ACTIVE, exact=True)
        said = list(map(str, test.phones[:, 0].tolist()))
        found = (first_pass(graph, scores, search).words for graph in graphs)
        return [word_errors(said, list(map(str, phones))) for phones in found]


@dataclass(frozen=True)
class _Runs:
    """The phone errors of one set's utterances, at each point that has been asked for."""

    recogniser: _PhoneRecogniser
    tests: Sequence[Test]
    workers: Workers
    known: dict[tuple[float, ...], np.ndarray] = field(default_factory=dict)

    @property
    def speakers(self) -> np.ndarray:
        return np.array([test.speaker for test in self.tests])

    def tuned(self, grid: Grid, tuning: "_Runs") -> Columns:
        names, owner = np.unique(tuning.speakers, return_inverse=True)
        choices = choose_for_speakers(
            [grid],
            self.speakers.tolist(),
            names.tolist(),
            lambda points: sum_by(owner, tuning.errors_at(points), len(names)),
        )
        points = [choices[speaker].point for speaker in self.speakers]
        return {
            "speaker": self.speakers,
            "phones": np.array([len(test.phones) for test in self.tests]),
            "errors": np.array([row[n] for n, row in enumerate(self._columns(points))]),
            **{name: np.array([point[name] for point in points]) for name in grid.axes},
        }

    def errors_at(self, points: Sequence[Point]) -> np.ndarray:
        return np.column_stack(self._columns(points))

    def _columns(self, points: Sequence[Point]) -> list[np.ndarray]:
        keys = [tuple(point.values()) for point in points]
        if new := {k: point for k, point in zip(keys, points, strict=True) if k not in self.known}:
            graphs = [self.recogniser.graph_at(point) for point in new.values()]
            found = self.workers.each(partial(self.recogniser.errors, graphs), self.tests)
            self.known.update(zip(new, np.array(list(found)).T, strict=True))
        return [self.known[key] for key in keys]


def _grid(axes: Mapping[str, Sequence[float]]) -> Grid:
    middles = {name: sorted(values)[len(values) // 2] for name, values in axes.items()}
    return Grid(axes, {"graph": 1.0, "words": 0.0} | middles)


def _phones_as_words(model: AcousticModel) -> PhoneContexts:
    lexicon = Lexicon({phone: (Pronunciation((phone,)),) for phone in model.lexicon.phones[1:]})
    return PhoneContexts.monophones(lexicon, model.hmms)
