"""Stage 15's decoding: by speaker as `final`, and each utterance by itself as `final_alone`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.evaluation.alignment import correct_words
from digitasr.evaluation.details import write_scoring
from digitasr.evaluation.errors import Scored, word_errors
from digitasr.formats.ctm import write_ctm
from digitasr.formats.datadir import Utterance
from digitasr.formats.lattice import write_lattices
from digitasr.formats.text import write_table, write_transcripts
from digitasr.formats.trials import Group, join_trials, write_trials
from digitasr.parallel import shards
from digitasr.recipe.experiment import FINAL, OOV_TEST, Experiment
from digitasr.recipe.hypotheses import write_nbest
from digitasr.recipe.selection import references, speakers, timed_words
from digitasr.recognition.model import FinalModel, Heard
from digitasr.search.graph import Graph


def decode_final(
    experiment: Experiment, model: FinalModel, graph: Graph, system: str, name: str, directory: Path
) -> None:
    """Write text, ctm, confidence, lat.*.gz and nbest/; with transcripts, the scores and trials."""
    utterances = experiment.data[name].utterances
    truth = {u.id: () for u in utterances} if name == OOV_TEST else references(experiment, name)
    hear = partial(_hear, model, graph, experiment.config.nbest)
    groups = by_speaker(utterances) if system == FINAL else [[each] for each in utterances]
    done = experiment.workers.map(hear, groups, f"{system} on {name}")
    text, verdicts, timed, trials, lists, lattices = {}, {}, [], [], {}, {}
    for utterance, heard in (pair for found in done for pair in found):
        key, (of_words, confidence) = utterance.id, model.confidences(heard)
        accepted = bool(heard.words) and confidence >= model.threshold
        text[key], lists[key], lattices[key] = heard.words, heard.hypotheses, heard.lattice
        verdicts[key] = f"{confidence:.4f} {'accepted' if accepted else 'rejected'}"
        if heard.words:
            step = model.acoustic.frontend.frame_seconds
            timed += timed_words(utterance, heard.hypotheses[0], step, of_words)
        if key in truth:
            trials.append(dict(_trials(model, name, utterance, truth[key], heard, accepted)))
    write_transcripts(directory / "text", text)
    write_table(directory / "confidence", verdicts)
    write_ctm(directory / "ctm", timed)
    write_nbest(directory / "nbest", dict(sorted(lists.items())), model.acoustic.hmms)
    for number, shard in enumerate(shards(sorted(lattices)), 1):
        write_lattices(directory / f"lat.{number}.gz", {key: lattices[key] for key in shard})
    if truth:
        write_trials(directory, join_trials(trials))
    if truth and name != OOV_TEST:
        scored = Scored(truth, text, speakers(experiment, name))
        write_scoring(directory, scored, experiment.decode_dir(system, name))


def by_speaker(utterances: Sequence[Utterance]) -> list[Sequence[Utterance]]:
    """A speaker of more than a shard is taken in even parts, which bounds memory."""
    own = defaultdict(list)
    for utterance in utterances:
        own[utterance.speaker].append(utterance)
    counts = {speaker: len(shards(found)) for speaker, found in own.items()}
    return [own[speaker][part::count] for speaker, count in counts.items() for part in range(count)]


def _hear(
    model: FinalModel, graph: Graph, count: int, utterances: Sequence[Utterance]
) -> list[tuple[Utterance, Heard]]:
    waveforms = [utterance.samples(model.hybrid.bands.rate) for utterance in utterances]
    return list(zip(utterances, model.hear(waveforms, graph, count), strict=True))


def _trials(
    model: FinalModel,
    name: str,
    utterance: Utterance,
    said: Sequence[str],
    heard: Heard,
    accepted: bool,
) -> Iterator[tuple[Group, dict[str, np.ndarray]]]:
    right_words, speaker = correct_words(said, heard.words), np.array([utterance.speaker])
    string = {"speaker": speaker, "right": np.array([not word_errors(said, heard.words)])}
    yield Group("verdicts", "combined", name), string | {"accepted": np.array([accepted])}
    for cue in model.calibrations:
        of_words, confidence = model.confidences(heard, cue)
        yield Group("strings", cue, name), string | {"score": np.array([confidence])}
        words = {"speaker": speaker.repeat(len(of_words)), "right": right_words, "score": of_words}
        yield Group("words", cue, name), words
