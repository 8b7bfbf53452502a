"""What decode.py, decode_fmllr.py, decode_affine.py and decode_transformed.py share."""

import logging
import statistics
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from digitasr.adaptation.affine import AffineSettings
from digitasr.adaptation.decoding import Decoder
from digitasr.adaptation.fmllr import Fmllr, FmllrSettings
from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir, read_search_weights, write_search_weights
from digitasr.directories.features import Features
from digitasr.directories.graph import GraphDir
from digitasr.directories.model import ModelDir, write_transforms
from digitasr.directories.results import (
    log_search_errors,
    print_errors,
    read_weights,
    warn_of_grammar,
)
from digitasr.errors import UserError
from digitasr.evaluation.tuning import search_weights
from digitasr.formats.archive import read_archive
from digitasr.formats.settings import Positive, parse, setting
from digitasr.outputs.fingerprints import Input, files
from digitasr.outputs.record import Record
from digitasr.scripting.examining import examine
from digitasr.scripting.lattices import (
    DecoderInput,
    decode_into,
    estimate_transforms,
    with_transforms,
)
from digitasr.scripting.scoring import ScoringSettings, add_tuning_option, score, tuning_dir
from digitasr.scripting.step import Step
from digitasr.scripting.training import Speech
from digitasr.search.decoder import WORD_SEARCH, DecodeSettings, SearchSettings
from digitasr.search.graph import Weights
from digitasr.verification.transformations import (
    ScoreName,
    Transformations,
    TransformationSettings,
    fit_transformations,
)

log = logging.getLogger(__name__)

_MOST_SEARCHES = 3
_REACH = 2 / 3  # Of the lattice beam.


@dataclass(frozen=True)
class DecodingSettings(ScoringSettings):
    PLACES: ClassVar = {
        "decode": "decode systems.*.decode",
        "transformations": "markov.transformations",
    }
    OPTIONS: ClassVar = {"--max-active": "decode.max_active", "--true-length": "true_length"}
    FOR_WORDS: ClassVar = ScoringSettings.FOR_WORDS | {"decode": WORD_SEARCH, "true_length": True}

    decode: SearchSettings = SearchSettings()
    adapt: AffineSettings | None = None
    fmllr: FmllrSettings | None = None
    score: ScoreName = setting("likelihood", "or a transformation: all, cohort or wmr")
    transformations: TransformationSettings = TransformationSettings()
    true_length: bool = setting(False, "also write text_true_length, an oracle")


@dataclass(frozen=True)
class _Settings:
    """All that the lattices depend on."""

    search: DecodeSettings
    first_beam: float | None
    adapt: AffineSettings | None
    fmllr: FmllrSettings | None
    score: ScoreName
    transformations: TransformationSettings | None


def decode_data(step: Step, description: str | None, kind: type[DecodingSettings]) -> None:
    _add_options(step)
    given = step.parse(description, "GRAPH DATA OUT", kind)
    graph, data = GraphDir.open(given.graph), DataDir.open(given.data)
    features = Features.of(data)
    kinds.expect_free(given.out, kinds.DECODE)
    model_dir = graph.model_for(given.out, given.model)
    settings = _settings(step, step.settings(kind, given.out / "..", model_dir.model), model_dir)
    stored = features.for_model(model_dir.model, model_dir.path)
    if not given.skip_scoring:
        tuning_dir(step, given.out)  # A fault in it is better found before the work.
    decoded = DecodeDir(given.out, model_dir, settings.search.weights)
    training = _training_speech(step, settings, graph)

    inputs = [*graph.inputs, *model_dir.inputs, *features.inputs]
    inputs += _cohort_inputs(training, model_dir)
    link = kinds.link_to(model_dir.path, given.out)
    decoder = cache(partial(_decoder, settings, graph, model_dir, training))
    if (output := step.output(given.out, "lattices", inputs, [settings, link])).needs_making():
        with output.making() as directory:
            transforms, seconds = dict[str, np.ndarray](), 0.0
            if settings.fmllr:
                transforms, seconds = estimate_transforms(decoder(), data, stored, step.workers)
                write_transforms(directory, transforms, given.out)
            first = with_transforms(decoder(), data, stored, transforms)
            decode_into(directory, given.out, decoder(), features, first, step.workers, seconds)
            decoded.write(directory)
            for name in ("result", "search", *(each.name for each in decoded.later_searches())):
                Record(given.out, name).discard()
    if given.skip_scoring:
        return

    @cache
    def prepared() -> dict[str, DecoderInput]:
        known = dict(read_archive(given.out / "trans.ark")) if settings.fmllr else {}
        return with_transforms(decoder(), data, stored, known)

    score(step, data, graph.lang, decoded)
    while weights := _weights_out_of_reach(decoded, settings.search.lattice_beam):
        name = f"search{len(decoded.later_searches()) + 2}"
        with step.output(given.out, name, inputs, [settings, weights]).making() as directory:
            log.info("%s: searching again, under the weights that tuning chose", given.out)
            write_search_weights(directory / name, weights)
            again = decoder().under(weights)
            decode_into(directory / name, given.out, again, features, prepared(), step.workers)
        score(step, data, graph.lang, decoded)
    print_errors(given.out, data.synthetic)

    true_length = step.chosen.true_length
    inputs += files(given.out, "text", "weights", "scoring_kaldi/test_filt.txt")
    if (output := step.output(given.out, "search", inputs, [settings, true_length])).needs_making():
        with output.making() as directory:
            examine(directory, decoded, decoder(), prepared(), true_length, step.workers)
    log_search_errors(given.out)
    warn_of_grammar(given.out)


def _weights_out_of_reach(decoded: DecodeDir, lattice_beam: float) -> Weights | None:
    """Those that most speakers were given, if they change the cost of a word or a silence by so
    much that the best strings under them may not be in the lattices."""
    searched = [decoded.weights, *map(read_search_weights, decoded.later_searches())]
    chosen = statistics.mode(search_weights(list(read_weights(decoded.path).values())))
    vocabulary = len(decoded.model.lexicon.words)
    is_far = min(each.distance(chosen, vocabulary) for each in searched) > _REACH * lattice_beam
    return chosen if is_far and len(searched) < _MOST_SEARCHES else None


def _add_options(step: Step) -> None:
    add, usual = step.parser.add_argument, (SearchSettings(), WORD_SEARCH)
    scales = "; for whole words ".join(f"{1 / each.lm_weight:.3g}" for each in usual)
    own = "default: what the model's held-out training speech needed"
    for flag, text in {
        "--acwt": f"the acoustic scale, in which all beams are given (default: {scales})",
        "--beam": f"of the search ({own})",
        "--lattice-beam": f"of the lattices ({own})",
        "--first-beam": "of the passes that adaptation learns from (default: a third less at most)",
    }.items():
        add(flag, type=float, metavar="VALUE", help=text)
    add("--train-data", type=Path, metavar="DATA", help="for cohorts: what the model aligned")
    add("--model", type=Path, help="default: the model dir above OUT, or else the graph's own")
    add_tuning_option(step)
    step.switch("--skip-scoring", "write lattices alone")


def _settings(step: Step, chosen: DecodingSettings, model_dir: ModelDir) -> _Settings:
    given, asked = step.given, chosen.decode
    has_beam = asked.beam != "auto" or given.beam or given.first_beam
    exact = not (has_beam or model_dir.model.has_phones)
    search = replace(asked.with_beams(model_dir.beams), exact=exact)
    for name in ("acwt", "beam", "lattice_beam", "first_beam"):
        parse(Positive | None, getattr(given, name), f"--{name.replace('_', '-')}")
    scale = 1 / given.acwt if given.acwt else search.lm_weight
    beams = {
        name: scale * value for name in ("beam", "lattice_beam") if (value := getattr(given, name))
    }
    return _Settings(
        replace(search, grammar=(), lm_weight=scale, **beams),
        given.first_beam and scale * given.first_beam,
        chosen.adapt,
        chosen.fmllr,
        chosen.score,
        None if chosen.score == "likelihood" else chosen.transformations,
    )


def _training_speech(step: Step, settings: _Settings, graph: GraphDir) -> Speech | None:
    """Cohorts are fixed on training data."""
    if settings.score != "cohort":
        return None
    if not (path := step.given.train_data):
        raise UserError("cohorts are found on training data. Give --train-data.")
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
