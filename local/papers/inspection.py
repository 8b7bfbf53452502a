"""A closer look at one system, for the report: its confusions, speakers and worst utterances."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from digitasr.directories.data import DataDir, DataSettings
from digitasr.directories.features import Features
from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.errors import Scored, percent, word_errors
from digitasr.formats.archive import location_of, read_matrix
from digitasr.formats.audio import wav_bytes
from digitasr.formats.ctm import read_ctm
from digitasr.formats.datadir import Utterance
from digitasr.formats.text import read_table
from digitasr.frontend.bands import band_energies, normalised
from digitasr.frontend.options import FeatureKind, read_feature_options
from digitasr.frontend.pipeline import FrontEnd
from digitasr.frontend.stored import StoredFeatures
from digitasr.limits import MAX_ALIGNED_SECONDS
from digitasr.models.acoustic import AcousticModel
from digitasr.report.document import Block, Grid, Heading, Specimen, Table
from digitasr.report.plots import heat_map
from digitasr.search.decoder import align
from digitasr.search.grammar import transcript_grammar
from digitasr.search.network import compile_network
from digitasr.search.viterbi import Path
from digitasr.structure.edges import find_nodes
from digitasr.structure.scorer import StructureScorer
from papers.results import Results
from stages.plan import Plan
from stages.studies import FINAL

_NO_WORD = "(none)"
_WORDS, _SPEAKERS, _UTTERANCES, _RIVALS, _NODES = 20, 12, 4, 6, 26  # The most that are shown.
_SECONDS = 20


def inspection(results: Results) -> Iterator[Block | Grid | Specimen]:
    """Of the final system, or else of the furthest that has results."""
    preferred = [FINAL, results.whole.config.sem.source, *results.systems[::-1]]
    for name in results.sets:
        system = next((each for each in preferred if results.scored(each, name)), None)
        if not (system and (scored := results.scored(system, name))):
            continue
        yield Heading(f"A closer look at `{system}` on `{name}`")
        yield _confusions(scored)
        yield "The speakers with the most errors:"
        worst = sorted(scored.by_speaker.items(), key=lambda item: -item[1].errors)[:_SPEAKERS]
        rows = [[who, c.words, c.errors, f"{percent(c.errors, c.words):.1f}"] for who, c in worst]
        yield Table(["speaker", "words", "errors", "WER"], rows)
        errors = {
            key: word_errors(said, scored.hypotheses.get(key, ()))
            for key, said in scored.references.items()
        }
        homes = {
            u.id: (fold, u) for fold in results.folds for u in _data(fold, "mfcc", name).utterances
        }
        for key in sorted(errors, key=lambda key: -errors[key])[:_UTTERANCES]:
            if errors[key]:
                yield _specimen(results, *homes[key], system, name, scored)


def _confusions(scored: Scored) -> Grid:
    pairs = Counter(
        (said or _NO_WORD, recognised or _NO_WORD)
        for key, words in scored.references.items()
        for said, recognised in align_words(words, scored.hypotheses.get(key, ()))
    )
    trouble: Counter[str] = Counter()
    for (said, recognised), count in pairs.items():
        trouble.update(dict.fromkeys((said, recognised), count * (said != recognised)))
    del trouble[_NO_WORD]
    words = [*sorted(word for word, _ in trouble.most_common(_WORDS)), _NO_WORD]
    caption = "Confusions. A row is the word said, and a column the word recognised."
    caption += f" These are the {_WORDS} words most often confused." * (len(trouble) > _WORDS)
    return Grid(caption, words, words, [[pairs[a, b] for b in words] for a in words], numbered=True)


def _specimen(
    results: Results, fold: Plan, utterance: Utterance, system: str, name: str, scored: Scored
) -> Specimen:
    aligner, said = fold.config.sem.source, scored.references[utterance.id]
    if utterance.features:
        picture, wav = read_matrix(location_of(utterance.features))[: 100 * _SECONDS], None
        seconds = len(picture) / 100
    else:
        rate = _data(fold, "mfcc", "train").commonest_rate()
        bands = read_feature_options(fold.locate(fold.config.final.bands), "fbank", rate)
        rate = bands.rate
        samples = np.pad(utterance.samples(rate)[: _SECONDS * rate], (0, bands.window_size))
        picture = normalised(band_energies(samples, bands), "level")
        wav = wav_bytes(samples, rate)
        seconds = len(picture) * bands.frame_shift / 1000

    tiers, details = (
        {},
        list[Table | Grid]([_rivals(results, fold, system, name, utterance.id, scored)]),
    )
    if results.is_made(fold, fold.model(aligner)):
        model = AcousticModel.load(fold.exp / aligner)
        if path := _aligned(model, _stored(fold, model.frontend, name, utterance), said):
            step, names = model.frontend.frame_seconds, model.lexicon.words
            tiers["reference"] = [(names[w], a * step, b * step) for w, a, b in path.words.tolist()]
            if results.is_made(fold, fold.sem(aligner)):
                scorer = StructureScorer.load(fold.sem(aligner).directory)
                stored = _stored(fold, scorer.frontend, name, utterance)
                details.append(_structure(scorer, model, stored, path))
    tiers["hypothesis"] = [
        (word.word, start, start + word.duration)
        for word in read_ctm(fold.decode_dir(system, name) / "ctm")
        if word.recording == utterance.recording
        and -0.01 < (start := word.start - utterance.start) < seconds
    ]
    title = utterance.id + f", its first {_SECONDS} s" * (seconds >= _SECONDS)
    return Specimen(title, max(seconds, 0.01), wav, heat_map(picture), tiers, details)


@cache
def _data(fold: Plan, kind: FeatureKind, name: str) -> DataDir:
    return DataDir.open(
        fold.data_dir(kind, name), DataSettings(channel=fold.values["data"]["channel"])
    )


def _stored(fold: Plan, frontend: FrontEnd, name: str, utterance: Utterance) -> StoredFeatures:
    data = _data(fold, frontend.options.kind, name)
    return Features.of(replace(data, utterances=[utterance])).stored(frontend)[0]


def _aligned(model: AcousticModel, stored: StoredFeatures, said: Sequence[str]) -> Path | None:
    words, features = model.lexicon.ids_of(said), stored.through(model.frontend)
    if not all(words) or len(features) * model.frontend.frame_seconds > MAX_ALIGNED_SECONDS:
        return None
    return align(model, compile_network(transcript_grammar(words), model.contexts), features, 400)


def _rivals(
    results: Results, fold: Plan, system: str, name: str, key: str, scored: Scored
) -> Table:
    said = scored.references[key]
    strings = {"reference": said, "chosen": scored.hypotheses.get(key, ())}
    if system == FINAL or (
        system in fold.config.systems and results.is_made(fold, fold.nbest(system, name))
    ):
        listed = read_table(fold.decode_dir(system, name) / "nbest/text")
        ranks = (rank for rank in range(1, _RIVALS + 1) if f"{key}-{rank}" in listed)
        strings |= {f"rank {rank}": listed[f"{key}-{rank}"].split() for rank in ranks}
    rows = [
        [label, " ".join(words[:40]), word_errors(said, words)] for label, words in strings.items()
    ]
    return Table(["hypothesis", "words", "errors"], rows, labels=2)


def _structure(
    scorer: StructureScorer, model: AcousticModel, stored: StoredFeatures, path: Path
) -> Grid:
    nodes = find_nodes(model.hmms, stored.through(scorer.frontend), path.labels)
    nodes = nodes._replace(phones=nodes.phones[:_NODES], means=nodes.means[:_NODES])
    matrix = np.zeros((len(nodes.phones),) * 2)
    matrix[np.triu_indices(len(matrix), 1)] = scorer.models.meter.edges(nodes).lengths.mean(axis=1)
    phones = [model.lexicon.phones[phone] for phone in nodes.phones]
    caption = "The structure of the reference: darker phones are farther apart, over all streams."
    return Grid(caption, phones, phones, (matrix + matrix.T).tolist(), numbered=False)
