"""conf/recipe.yaml, with the user's file laid over it. The YAML explains each setting."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from digitasr.adaptation.affine import AffineSettings
from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.errors import UserError, suggestion
from digitasr.formats.settings import (
    Count,
    Natural,
    NonNegative,
    Positive,
    Probability,
    Range,
    overlay,
    parse,
    read_yaml,
)
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.limits import MAX_NBEST
from digitasr.recipe.data import DataSettings
from digitasr.recipe.methods import METHODS, MONOPHONES, PHONES
from digitasr.recognition.hybrid import HybridSettings
from digitasr.search.decoder import DecodeSettings
from digitasr.structure.isolated import StructureVectorSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.scorer import score_names
from digitasr.structure.training import SemSettings
from digitasr.training.ensemble import EnsembleSettings
from digitasr.training.monophones import MonophoneSettings
from digitasr.training.viterbi import Schedule
from digitasr.verification.training import VerifierSettings
from digitasr.verification.transformations import ScoreName, TransformationSettings

_RESERVED = (
    "lang",
    "features",
    "figures",
    "log",
    "sem",
    "word_profile",
    "markov",
    "verifier",
    "isolated",
    "final",
    "final_alone",
)

Axes = dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class FeatureFiles:
    mfcc: str
    plp: str
    fbank: str


@dataclass(frozen=True)
class LanguageSettings:
    lexicon: str | None
    builtin_lexicon: str
    builtin_symbols: str
    arpa: str | None
    lengths: Literal["train"] | tuple[Natural, ...]
    max_vocabulary: Count


@dataclass(frozen=True)
class System:
    stage: Literal[4, 5, 6, 7, 8, 12]
    method: str
    train: Any  # The method's own settings.
    decode: DecodeSettings
    tune: Axes
    source: str | None = None
    frontend: PipelineSettings | None = None  # None keeps the source's.
    adapt: AffineSettings | None = None
    fmllr: FmllrSettings | None = None
    score: ScoreName = "likelihood"
    noisy_copies_under: NonNegative = 0.0


@dataclass(frozen=True)
class Sem:
    source: str
    frontend: PipelineSettings
    train: SemSettings
    ratio: RatioSettings


@dataclass(frozen=True)
class Rescoring:
    source: str
    tune: Axes | Literal["oracle"]
    headline: bool = True


@dataclass(frozen=True)
class Monophones:
    frontend: PipelineSettings
    train: MonophoneSettings


@dataclass(frozen=True)
class Isolated:
    takes: Count
    warps: tuple[Positive, ...]
    structure: StructureVectorSettings
    hmm: Monophones


@dataclass(frozen=True)
class HeldOutParts:
    parts: Count
    schedule: Schedule


@dataclass(frozen=True)
class Markov:
    source: str
    reference: str
    transformations: TransformationSettings
    scales: dict[str, Positive]
    beam: Positive
    tune: dict[str, Axes]


@dataclass(frozen=True)
class Verification:
    source: str
    targets: str
    train: VerifierSettings


@dataclass(frozen=True)
class FinalCalibration:
    utterances: Count
    weights: dict[str, Positive]
    wordless_share: Probability
    false_rejections: Probability
    threshold_range: tuple[Probability, ...]


@dataclass(frozen=True)
class Final:
    source: str
    bands: str
    scorers: EnsembleSettings
    hybrid: HybridSettings
    decode: DecodeSettings
    tune: Axes
    posterior_scale: Positive
    calibration: FinalCalibration


@dataclass(frozen=True)
class Config:
    data: DataSettings
    features: FeatureFiles
    language: LanguageSettings
    decode: DecodeSettings
    systems: dict[str, System]
    nbest: Annotated[int, Range(1, MAX_NBEST, f"a whole number from 1 to the limit of {MAX_NBEST}")]
    nbest_of: tuple[str, ...]
    held_out: HeldOutParts
    sem: Sem
    rescorings: dict[str, Rescoring]
    markov: Markov
    verifier: Verification
    isolated: Isolated
    final: Final


def read_config(defaults: Path, changes: Path | None) -> Config:
    known = read_yaml(defaults)
    values = overlay(known, read_yaml(changes)) if changes else dict(known)
    where = f"{changes or defaults}: "
    for section in ("systems", "rescorings"):
        if isinstance(values[section], dict):
            values[section] = _inherit(values[section], known[section], f"{where}{section}")
    if isinstance(values["systems"], dict) and isinstance(values["decode"], dict):
        common = {"decode": values["decode"]}
        values["systems"] = {k: overlay(common, v) for k, v in values["systems"].items()}
    config = parse(Config, values, where)

    systems: dict[str, System] = {}
    for name, system in config.systems.items():
        systems[name] = _checked(system, systems, f"{where}systems.{name}")
    named = {
        "sem.source": (config.sem.source, PHONES),
        "final.source": (config.final.source, PHONES),
        "markov.source": (config.markov.source, MONOPHONES),
        "markov.reference": (config.markov.reference, PHONES),
        "verifier.source": (config.verifier.source, PHONES),
        "verifier.targets": (config.verifier.targets, MONOPHONES),
        **{f"nbest_of.{name}": (name, tuple(METHODS)) for name in config.nbest_of},
        **{f"rescorings.{k}.source": (v.source, PHONES) for k, v in config.rescorings.items()},
    }
    for key, (name, methods) in named.items():
        _check_method(name, methods, systems, f"{where}{key}")
    _check_keys(config.final.tune, ["graph", "words"], f"{where}final.tune")
    _check_keys(config.markov.scales, known["markov"]["scales"], f"{where}markov.scales")
    _check_keys(config.markov.tune, known["markov"]["tune"], f"{where}markov.tune")
    for task, axes in config.markov.tune.items():
        _check_keys(axes, ["graph", "words"], f"{where}markov.tune.{task}")
    kinds = known["final"]["calibration"]["weights"]
    _check_keys(config.final.calibration.weights, kinds, f"{where}final.calibration.weights")
    scores = ["graph", "words", *score_names(config.sem.train.components)]
    for name, rescoring in config.rescorings.items():
        if rescoring.tune != "oracle":
            _check_keys(rescoring.tune, scores, f"{where}rescorings.{name}.tune")
    return replace(config, systems=systems)


def _inherit(entries: dict[str, Any], known: dict[str, Any], where: str) -> dict[str, Any]:
    """Fill in each entry that is `like` an earlier one, and drop those set to null.

    `train` and `frontend` belong to a method, so an entry of another method gets neither.
    """
    resolved: dict[str, Any] = {}
    for name, entry in entries.items():
        if name not in known and not (
            isinstance(entry, dict) and entry.keys() & {"like", "source", "method"}
        ):
            raise UserError(
                f"{where}.{name} does not exist. {suggestion(name, known)} "
                "A new entry starts with `like: NAME`."
            )
        if not str(name).isidentifier() or name in _RESERVED:
            raise UserError(f"{where}.{name} cannot name a directory of its own. Rename it.")
        if entry is None:
            continue
        if not isinstance(entry, dict):
            raise UserError(f"{where}.{name} must be a block of `key: value` lines, or null.")
        parent = str(entry.get("like", ""))
        if parent and parent not in resolved:
            raise UserError(
                f"{where}.{name}.like: no earlier {parent}. {suggestion(parent, resolved)}"
            )
        own = {key: value for key, value in entry.items() if key != "like"}
        inherited = resolved.get(parent, {})
        if own.get("method", inherited.get("method")) != inherited.get("method"):
            inherited = {k: v for k, v in inherited.items() if k not in ("train", "frontend")}
        resolved[name] = overlay(inherited, own)
    return resolved


def _checked(system: System, earlier: dict[str, System], where: str) -> System:
    if system.method not in METHODS:
        raise UserError(f"{where}.method is unknown. {suggestion(system.method, METHODS)}")
    method = METHODS[system.method]
    if method.sources:
        _check_method(system.source, method.sources, earlier, f"{where}.source")
    if method.has_frontend != (system.frontend is not None):
        raise UserError(f"{where}: {'set' if method.has_frontend else 'remove'} its frontend.")
    _check_keys(system.tune, ["graph", "words"], f"{where}.tune")
    return replace(system, train=parse(method.settings, system.train, f"{where}.train"))


def _check_method(
    name: str | None, methods: tuple[str, ...], systems: dict[str, System], where: str
) -> None:
    fitting = [key for key, system in systems.items() if system.method in methods]
    if name not in fitting:
        raise UserError(
            f"{where} must be an earlier system of the method {' or '.join(methods)}. "
            f"{suggestion(name, fitting)}"
        )


def _check_keys(given: Iterable[str], known: Collection[str], where: str) -> None:
    for name in given:
        if name not in known:
            raise UserError(f"{where}.{name} is unknown. {suggestion(name, known)}")
