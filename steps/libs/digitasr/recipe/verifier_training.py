"""Feng and Du's verifiers learn from a recogniser's mistakes on speakers it has not heard."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.formats.datadir import Utterance
from digitasr.frontend.pipeline import FrontEnd
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import PAUSE
from digitasr.parallel import spread
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import first_grammar
from digitasr.recipe.training import training_corpus
from digitasr.search.decoder import DecodeSettings, decode
from digitasr.search.graph import Graph, compile_graph
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.nbest import nbest
from digitasr.training.corpus import Aligned, Alignments
from digitasr.training.distortions import Distorter, seeded_by
from digitasr.training.held_out import CALIBRATION_PART, Parts, without
from digitasr.verification.thresholds import abilities
from digitasr.verification.training import Tokens, Verifiers, train_verifiers

log = logging.getLogger(__name__)


class _Lesson(NamedTuple):
    tokens: Tokens
    words: list[int]  # Those of the best hypothesis,
    right: np.ndarray  # and whether each is right.


@dataclass(frozen=True)
class _Stranger:
    """Decodes a training utterance with a model that has not heard its speaker."""

    parts: Parts
    decoders: Sequence[tuple[AcousticModel, Graph]]
    settings: DecodeSettings

    @staticmethod
    def of(experiment: Experiment, model: AcousticModel, alignments: Alignments) -> "_Stranger":
        config, parts = experiment.config, experiment.parts
        settings = config.systems[config.verifier.source].decode
        grammar = first_grammar(experiment.lang.directory, settings.grammar)

        def decoder(part: int) -> tuple[AcousticModel, Graph]:
            others = alignments.only(lambda utterance: parts.of(utterance) != part) or alignments
            stranger = without(model, others, config.held_out.schedule)
            return stranger, compile_graph(grammar, stranger, settings.weights)

        return _Stranger(parts, [decoder(part) for part in range(parts.count)], settings)

    def nbest(self, utterance: Utterance, features: np.ndarray, count: int) -> list[Hypothesis]:
        model, graph = self.decoders[self.parts.of(utterance)]
        lattice, _ = decode(graph, model.gmms.lazy_scores(features, graph.pdfs), self.settings)
        return nbest(lattice, model.lexicon.words, self.settings.weights, count)


@dataclass(frozen=True)
class _Teacher:
    recogniser: AcousticModel
    frontend: FrontEnd  # The verifier's.
    stranger: _Stranger
    distorter: Distorter
    nbest: int

    def from_train(self, aligned: Aligned) -> list[_Lesson]:
        """The utterance as it is, and a noisy copy."""
        example, hmms = aligned.example, self.recogniser.hmms
        utterance, frontends = example.utterance, (self.recogniser.frontend, self.frontend)
        noisy = self.distorter.noisy(
            utterance.samples(self.distorter.rate), seeded_by(utterance, "verifier")
        )
        said = [self.recogniser.lexicon.words[word] for word in aligned.path.words[:, 0]]
        unit, _, start, end = hmms.unit_segments(aligned.path.labels)
        truth = np.array([unit, start, end]).T
        return [
            self._lesson(utterance, [example.features(f) for f in frontends], said, truth),
            self._lesson(utterance, [f.of_samples(noisy) for f in frontends], said, truth),
        ]

    def from_oov(self, utterance: Utterance) -> list[_Lesson]:
        samples = utterance.samples(self.distorter.rate)
        features = [f.of_samples(samples) for f in (self.recogniser.frontend, self.frontend)]
        truth = np.array([[PAUSE, 0, len(features[0])]])
        return [self._lesson(utterance, features, [], truth)]

    def _lesson(
        self, utterance: Utterance, features: list[np.ndarray], said: list[str], truth: np.ndarray
    ) -> _Lesson:
        """`truth` has a row (phone, start, end) for each phone of the reference.

        An impostor is a phone of a wrong word, at whose middle the reference has another.
        """
        hypotheses = self.stranger.nbest(utterance, features[0], self.nbest if said else 1)
        true_phone = np.repeat(truth[:, 0], truth[:, 2] - truth[:, 1])
        rows = {(*row, 1) for row in truth.tolist() if row[0] != PAUSE}
        for hypothesis in hypotheses:
            unit, _, start, end = self.recogniser.hmms.unit_segments(hypothesis.labels)
            word = np.searchsorted(hypothesis.spans[:, 1], start, side="right")
            right = np.r_[correct_words(said, hypothesis.words), True][word]
            wrong = ~right & (unit != PAUSE) & (unit != true_phone[(start + end) // 2])
            rows |= {(*row, 0) for row in np.array([unit, start, end]).T[wrong].tolist()}
        phone, start, end, correct = np.array(sorted(rows), int).reshape(-1, 4).T
        best = hypotheses[0].words if hypotheses and said else ()
        ids = [self.recogniser.lexicon.word_ids[word] for word in best]
        held_out = np.full(len(phone), self.stranger.parts.of(utterance) == CALIBRATION_PART)
        tokens = Tokens(features[1], phone, start, end, correct == 1, held_out)
        return _Lesson(tokens, ids, correct_words(said, best))


def make_verifiers(experiment: Experiment) -> Verifiers:
    entry, workers = experiment.config.verifier, experiment.workers
    recogniser, targets = (
        AcousticModel.load(experiment.exp / name) for name in (entry.source, entry.targets)
    )
    experiment.check_same_frames(recogniser.frontend, targets.frontend)
    kinds = {model.frontend.options.kind for model in (recogniser, targets)}
    corpus = training_corpus(experiment, recogniser.lexicon, *kinds).sample(entry.train.utterances)
    utterances = [example.utterance for example in corpus.examples]
    beam = experiment.config.systems[entry.source].train.beam
    alignments = corpus.align(recogniser, beam)
    teacher = _Teacher(
        recogniser,
        targets.frontend,
        _Stranger.of(experiment, recogniser, alignments),
        Distorter.of(utterances, recogniser.frontend.options.rate),
        entry.train.nbest,
    )
    oov = spread(experiment.data.optional("oov_train"), entry.train.oov_utterances)
    found = [
        *workers.each(teacher.from_train, list(alignments), "mistakes"),
        *workers.each(teacher.from_oov, oov, "speech outside the vocabulary"),
    ]
    lessons = [lesson for each in found for lesson in each]
    tokens = Tokens.join([lesson.tokens for lesson in lessons])
    log.info("%d right phones, %d impostors", tokens.correct.sum(), (~tokens.correct).sum())
    words = np.array([word for lesson in lessons for word in lesson.words], int)
    right = np.concatenate([lesson.right for lesson in lessons])
    shifts = abilities(words, right, len(recogniser.lexicon.words), entry.train.threshold_beta)
    return Verifiers(
        targets.frontend, train_verifiers(targets, tokens, entry.train, workers), shifts
    )
