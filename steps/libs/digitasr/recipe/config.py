"""The shape of conf/recipe.yaml, which explains each setting."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from digitasr.adaptation.affine import AffineSettings
from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.formats.settings import (
    Count,
    Natural,
    NonNegative,
    Positive,
    Probability,
    Range,
)
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.limits import MAX_NBEST
from digitasr.recipe.data import DataSettings
from digitasr.recognition.hybrid import HybridSettings
from digitasr.search.decoder import DecodeSettings
from digitasr.structure.isolated import StructureVectorSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.training import SemSettings
from digitasr.training.ensemble import EnsembleSettings
from digitasr.training.monophones import MonophoneSettings
from digitasr.training.viterbi import Schedule
from digitasr.verification.training import VerifierSettings
from digitasr.verification.transformations import ScoreName, TransformationSettings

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
