"""From each utterance's candidates to a set's result: tune the weights, choose, and score."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from digitasr.evaluation.details import read_scoring, summary, write_scoring
from digitasr.evaluation.errors import Scored, word_errors
from digitasr.evaluation.tuning import Grid, choose_points
from digitasr.formats.ctm import TimedWord, write_ctm
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import write_table, write_transcripts
from digitasr.models.acoustic import AcousticModel
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import Lists, lattices_in
from digitasr.recipe.product import Product
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.posteriors import WordPosteriors

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Selection:
    """The hypothesis chosen for each utterance that has any, and each speaker's weights."""

    hypotheses: Mapping[str, Hypothesis]
    weights: Mapping[str, Mapping[str, float]]


def references(experiment: Experiment, name: str) -> dict[str, tuple[str, ...]]:
    """Empty for a set with no transcripts."""
    spoken = experiment.given_lexicon.spoken
    return {u.id: spoken(u.words) for u in experiment.data[name].utterances if u.words is not None}


def speakers(experiment: Experiment, name: str) -> dict[str, str]:
    return {utterance.id: utterance.speaker for utterance in experiment.data[name].utterances}


def select_tuned(
    experiment: Experiment, name: str, grid: Grid, candidates: Callable[[str], Lists]
) -> Selection:
    """Weights come from dev if there is one, and else from the set's other speakers."""
    tuning_set = experiment.data.tuning_set(name)
    lists, speaker_of = candidates(tuning_set), speakers(experiment, tuning_set)
    errors: dict[str, np.ndarray] = {}
    for key, reference in references(experiment, tuning_set).items():
        if found := lists.get(key):
            errors[speaker_of[key]] = errors.get(speaker_of[key], 0) + grid.errors(reference, found)
    speaker_of = speakers(experiment, name)
    points = choose_points(grid, list(speaker_of.values()), errors)
    chosen = {
        key: found[grid.winners(found)[points[speaker_of[key]]]]
        for key, found in candidates(name).items()
        if found
    }
    return Selection(chosen, {speaker: grid.points[point] for speaker, point in points.items()})


def select_oracle(experiment: Experiment, name: str, lists: Lists) -> Selection:
    """The hypotheses with the fewest errors: a bound, not a system."""
    truth = references(experiment, name)

    def closest(key: str, found: Sequence[Hypothesis]) -> Hypothesis:
        return min(found, key=lambda hypothesis: word_errors(truth[key], hypothesis.words))

    return Selection({key: closest(key, found) for key, found in lists.items()}, {})


def write_result(
    experiment: Experiment, result: Product, name: str, selection: Selection, decoder: str
) -> None:
    """Write text, ctm, weights and scoring_kaldi. The hypotheses are the system `decoder`'s."""
    speaker_of = speakers(experiment, name)
    chosen = {key: hypothesis.words for key, hypothesis in selection.hypotheses.items()}
    text = {key: chosen.get(key, ()) for key in speaker_of}
    with result.making() as directory:
        write_transcripts(directory / "text", text)
        write_ctm(directory / "ctm", _with_posteriors(experiment, name, selection, decoder))
        write_table(
            directory / "weights",
            {
                speaker: " ".join(f"{score}={weight:g}" for score, weight in weights.items())
                for speaker, weights in selection.weights.items()
            },
        )
        if truth := references(experiment, name):
            write_scoring(directory, Scored(truth, text, speaker_of), result.directory)


def report(experiment: Experiment, figure: str) -> None:
    print(figure + " (synthetic speech)" * experiment.data.synthetic, flush=True)


def announce(experiment: Experiment, directory: Path) -> None:
    scored = read_scoring(directory)
    line = summary(scored)[0] if scored else "decoded, with no transcripts to score against:"
    report(experiment, f"{line} {directory}")


def timed_words(
    utterance: Utterance, hypothesis: Hypothesis, frame_seconds: float, confidences: np.ndarray
) -> list[TimedWord]:
    spans = hypothesis.spans * frame_seconds
    return [
        TimedWord(utterance.recording, utterance.start + start, end - start, word, confidence)
        for word, (start, end), confidence in zip(hypothesis.words, spans, confidences, strict=True)
    ]


def _with_posteriors(
    experiment: Experiment, name: str, selection: Selection, decoder: str
) -> Iterator[TimedWord]:
    model, posteriors = _posteriors(experiment, decoder, name)
    for utterance in experiment.data[name].utterances:
        if hypothesis := selection.hypotheses.get(utterance.id):
            ids = [model.lexicon.word_ids[word] for word in hypothesis.words]
            confidences = posteriors[utterance.id].at(ids, hypothesis.spans)
            yield from timed_words(utterance, hypothesis, model.frontend.frame_seconds, confidences)


@lru_cache(maxsize=1)
def _posteriors(
    experiment: Experiment, decoder: str, name: str
) -> tuple[AcousticModel, dict[str, WordPosteriors]]:
    weights = experiment.config.systems[decoder].decode.weights
    lattices = lattices_in(experiment.decode_dir(decoder, name))
    posteriors = {key: WordPosteriors.of(lattice, weights) for key, lattice in lattices}
    return AcousticModel.load(experiment.exp / decoder), posteriors
