"""What decode.py, decode_fmllr.py, decode_affine.py and decode_transformed.py share."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from digitasr.adaptation.affine import AffineSettings
from digitasr.adaptation.decoding import Decoder
from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.directories.features import Features
from digitasr.directories.graph import GraphDir
from digitasr.directories.model import ModelDir, write_transforms
from digitasr.directories.results import log_search_errors
from digitasr.errors import UserError, some
from digitasr.formats.archive import read_archive
from digitasr.formats.lattice import write_lattices
from digitasr.formats.settings import Positive, parse
from digitasr.frontend.stored import StoredFeatures
from digitasr.outputs.fingerprints import Input, files
from digitasr.outputs.record import Record
from digitasr.parallel import Workers, shards
from digitasr.scripting import defaults
from digitasr.scripting.examining import examine
from digitasr.scripting.scoring import add_tuning_option, score, search_axes, tuning_dir
from digitasr.scripting.step import Step
from digitasr.scripting.training import Speech
from digitasr.search.decoder import DecodeSettings, SearchSettings
from digitasr.verification.transformations import (
    ScoreName,
    Transformations,
    TransformationSettings,
    fit_transformations,
)

log = logging.getLogger(__name__)

_Job = tuple[str, StoredFeatures, np.ndarray | None]  # With the speaker's fMLLR transform.


@dataclass(frozen=True)
class _Settings:
    """All that the lattices depend on."""

    search: DecodeSettings
    first_beam: float | None
    adapt: AffineSettings | None
    fmllr: FmllrSettings | None
    score: ScoreName
    transformations: TransformationSettings | None


class _ShardReport(NamedTuple):
    widened: list[str]  # The utterances that needed a wider beam,
    failed: list[str]  # and those that got no hypothesis even so.
    arc_frames: int
    seconds: float


def decode_data(step: Step, description: str | None) -> None:
    _add_options(step)
    given = step.parse(description, "GRAPH DATA OUT")
    graph, features = GraphDir.open(given.graph), Features.of(DataDir.open(given.data))
    kinds.expect_free(given.out, kinds.DECODE)
    model_dir = graph.model_for(given.out, given.model)
    step.suit(model_dir.model)
    settings, stored = (
        _settings(step, model_dir),
        features.for_model(model_dir.model, model_dir.path),
    )
    if not given.skip_scoring:  # Any fault in these is better found before the work.
        search_axes(step)
        tuning_dir(step, given.out)
    decoded = DecodeDir(given.out, model_dir, settings.search.weights)
    training = _training_speech(step, settings, graph)

    inputs = [*graph.inputs, *model_dir.inputs, *features.inputs]
    inputs += _cohort_inputs(training, model_dir)
    link = kinds.link_to(model_dir.path, given.out)
    decoder = cache(partial(_decoder, settings, graph, model_dir, training))
    if (output := step.output(given.out, "lattices", inputs, [settings, link])).needs_making():
        with output.making() as directory:
            _write_lattices(directory, given.out, decoder(), features, stored, step.workers)
            decoded.write(directory)
            for name in ("result", "search"):
                Record(given.out, name).discard()
    if given.skip_scoring:
        return
    score(step, features.data, graph.lang, decoded)

    true_length = bool(step.setting("true_length", bool | None))
    inputs += files(given.out, "text", "weights", "scoring_kaldi/test_filt.txt")
    if (output := step.output(given.out, "search", inputs, [settings, true_length])).needs_making():
        with output.making() as directory:
            known = dict(read_archive(given.out / "trans.ark")) if settings.fmllr else {}
            transforms = (known.get(owner) for owner in _owners(decoder(), features.data))
            by_key = dict(
                zip(features.data.speakers, zip(stored, transforms, strict=True), strict=True)
            )
            examine(directory, decoded, decoder(), by_key, true_length, step.workers)
    log_search_errors(given.out)


def _add_options(step: Step) -> None:
    recipe, add = defaults.shipped_recipe(step.root), step.parser.add_argument
    usual = [defaults.values_of(name, recipe)["decode"] for name in ("decode", "decode:words")]
    scales = "; for whole words ".join(f"{1 / each['lm_weight']:.3g}" for each in usual)
    own = "default: what the model's held-out training speech needed"
    for flag, text in {
        "--acwt": f"the acoustic scale, in which all beams are given (default: {scales})",
        "--beam": f"of the search ({own})",
        "--lattice-beam": f"of the lattices ({own})",
        "--first-beam": "of the passes that adaptation learns from (default: a third less at most)",
    }.items():
        add(flag, type=float, metavar="VALUE", help=text)
    step.option("--max-active", "decode.max_active", "states in a frame")
    step.option("--true-length", "true_length", "also write text_true_length, an oracle")
    add("--model", type=Path, help="default: the model dir above OUT, or else the graph's own")
    add_tuning_option(step)
    step.switch("--skip-scoring", "write lattices alone")


def _settings(step: Step, model_dir: ModelDir) -> _Settings:
    given, search = step.given, step.setting("decode", SearchSettings).with_beams(model_dir.beams)
    for name in ("acwt", "beam", "lattice_beam", "first_beam"):
        parse(Positive | None, getattr(given, name), f"--{name.replace('_', '-')}")
    scale = 1 / given.acwt if given.acwt else search.lm_weight
    beams = {
        name: scale * value for name in ("beam", "lattice_beam") if (value := getattr(given, name))
    }
    score: ScoreName = step.setting("score", ScoreName | None) or "likelihood"
    transformed = score != "likelihood"
    return _Settings(
        replace(search, grammar=(), lm_weight=scale, **beams),
        given.first_beam and scale * given.first_beam,
        step.setting("adapt", AffineSettings | None),
        step.setting("fmllr", FmllrSettings | None),
        score,
        step.setting("transformations", TransformationSettings) if transformed else None,
    )


def _training_speech(step: Step, settings: _Settings, graph: GraphDir) -> Speech | None:
    """Cohorts are fixed on training data."""
    if settings.score != "cohort":
        return None
    if not (path := getattr(step.given, "train_data", None)):
        raise UserError(
            "cohorts are found on training data. Give steps/decode_transformed.py --train-data."
        )
    return Speech(step, Features.of(step.data(path)), graph.lang)


def _cohort_inputs(training: Speech | None, model_dir: ModelDir) -> list[Input]:
    return [*training.inputs, *model_dir.alignment_inputs] if training else []


def _decoder(
    settings: _Settings, graph_dir: GraphDir, model_dir: ModelDir, training: Speech | None
) -> Decoder:
    model, grammar, network = model_dir.model, graph_dir.grammar, graph_dir.network()
    decoder = Decoder(
        model, grammar, network, settings.search, settings.adapt, first_beam=settings.first_beam
    )
    if settings.fmllr:
        fmllr = Fmllr(model.adapted_gmms or model.gmms, model.hmms, settings.fmllr)
        decoder = replace(decoder, fmllr=fmllr)
    elif model.adapted_gmms:
        log.info("%s is speaker-adaptive: steps/decode_fmllr.py would adapt it", model_dir.path)
    if settings.transformations:
        transformations = Transformations(np.empty((0, 0), int), settings.transformations)
        if training:
            alignments = model_dir.alignments(training.corpus_for(model_dir), training.features)
            transformations = fit_transformations(model, alignments, settings.transformations)
        decoder = replace(decoder, rescale=partial(transformations.apply, settings.score))
    return decoder


def _write_lattices(
    directory: Path,
    home: Path,
    decoder: Decoder,
    features: Features,
    stored: Sequence[StoredFeatures],
    workers: Workers,
) -> None:
    """With fMLLR, also trans.ark, which holds the transforms."""
    utterances, search = features.data.utterances, decoder.settings
    log.debug("graph: %d nodes, %d arcs", len(decoder.graph.column), len(decoder.graph.arc_target))
    owners = _owners(decoder, features.data)
    transforms, seconds = _transforms(decoder, owners, stored, workers)
    if transforms:
        write_transforms(directory, transforms, home)
    every = [
        (u.id, f, transforms.get(o)) for u, f, o in zip(utterances, stored, owners, strict=True)
    ]
    jobs = [(directory.absolute() / f"lat.{n}.gz", each) for n, each in enumerate(shards(every), 1)]
    reports = list(workers.map(partial(_decode_shard, decoder), jobs, features.data.name))

    frontend = decoder.model.frontend
    frames = max(sum(features.frames.values()) // frontend.settings.subsample, 1)
    seconds += sum(report.seconds for report in reports)
    log.info(
        "%s: decoded %d utterances at --acwt %.3g --beam %.3g --lattice-beam %.3g; "
        "lattice depth %.1f; real-time factor %.4f",
        home,
        len(utterances),
        1 / search.lm_weight,
        search.beam / search.lm_weight,
        search.lattice_beam / search.lm_weight,
        sum(report.arc_frames for report in reports) / frames,
        seconds / (frames * frontend.frame_seconds),
    )
    if widened := [key for report in reports for key in report.widened]:
        log.debug("widened: %s", " ".join(widened))
        log.info("%s: the beam had to be widened for %s", home, some(widened))
    if failed := [key for report in reports for key in report.failed]:
        log.debug("failed: %s", " ".join(failed))
        log.warning("%s: too short for any hypothesis, so all deletions: %s", home, some(failed))


def _owners(decoder: Decoder, data: DataDir) -> list[str]:
    """Whose transform each utterance takes."""
    alone = decoder.fmllr and decoder.fmllr.settings.per == "utterance"
    return [utterance.id if alone else utterance.speaker for utterance in data.utterances]


def _transforms(
    decoder: Decoder, owners: Sequence[str], stored: Sequence[StoredFeatures], workers: Workers
) -> tuple[dict[str, np.ndarray], float]:
    """Each owner's, and the seconds of one job that they took."""
    groups = defaultdict(list)
    for owner, features in zip(owners, stored, strict=True) if decoder.fmllr else ():
        groups[owner].append(features)
    found = list(workers.map(partial(_timed_transform, decoder), list(groups.values()), "fMLLR"))
    transforms = {owner: each for owner, (each, _) in zip(groups, found, strict=True)}
    return transforms, sum(seconds for _, seconds in found)


def _timed_transform(decoder: Decoder, group: Sequence[StoredFeatures]) -> tuple[np.ndarray, float]:
    start = time.thread_time()
    return np.asarray(decoder.speaker_transform(group), np.float32), time.thread_time() - start


def _decode_shard(decoder: Decoder, job: tuple[Path, Sequence[_Job]]) -> _ShardReport:
    (path, shard), start = job, time.thread_time()
    lattices, widened = {}, []
    for key, stored, transform in shard:
        lattices[key], was_widened = decoder.decode(stored, transform)
        if was_widened and len(lattices[key].source):
            widened.append(key)
    write_lattices(path, lattices)
    failed = [key for key, lattice in lattices.items() if not len(lattice.source)]
    arc_frames = sum(len(lattice.labels) for lattice in lattices.values())
    return _ShardReport(widened, failed, arc_frames, time.thread_time() - start)
