"""The shape of conf/recipe.yaml, which explains each setting."""

from dataclasses import dataclass
from typing import Any, Literal

from digitasr.adaptation.affine import AffineSettings
from digitasr.adaptation.fmllr import FmllrSettings
from digitasr.directories.data import DataSettings
from digitasr.evaluation.tuning import Axes
from digitasr.formats.settings import (
    Count,
    ListLength,
    Natural,
    NonNegative,
    Positive,
)
from digitasr.frontend.pipeline import PipelineSettings
from digitasr.recognition.held_out import CalibrationSettings
from digitasr.recognition.hybrid import HybridSettings
from digitasr.search.decoder import DecodeSettings, SearchSettings
from digitasr.structure.isolated_trials import IsolatedSettings
from digitasr.structure.ratio import RatioSettings
from digitasr.structure.rivals import RivalSettings
from digitasr.structure.training import SemSettings
from digitasr.training.corpus import AlignSettings
from digitasr.training.ensemble import EnsembleSettings
from digitasr.training.heads import PretrainedSettings
from digitasr.training.held_out import HeldOutSettings
from digitasr.verification.training import VerifierSettings
from digitasr.verification.transformations import ScoreName, TransformationSettings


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
    stage: int
    method: str
    train: Any  # The method's own settings.
    decode: SearchSettings
    tune: Axes
    source: str | None = None
    frontend: PipelineSettings | None = None  # None keeps the source's.
    adapt: AffineSettings | None = None
    fmllr: FmllrSettings | None = None
    score: ScoreName = "likelihood"
    augment_under_hours: NonNegative = 0.0
    multi_condition: bool = False
    true_length: bool = False
    optional: bool = False


@dataclass(frozen=True)
class Sem:
    source: str
    frontend: PipelineSettings
    train: SemSettings
    ratio: RatioSettings
    rivals: RivalSettings


@dataclass(frozen=True)
class Rescoring:
    source: str
    tune: Axes | Literal["oracle"]
    headline: bool = True
    optional: bool = False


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
class Final:
    source: str
    bands: str
    neural: EnsembleSettings
    hybrid: HybridSettings
    decode: DecodeSettings
    tune: Axes
    encoder_prior_scale: NonNegative
    posterior_scale: Positive
    other_speech_penalty: float | None
    calibration: CalibrationSettings


@dataclass(frozen=True)
class Pretrained:
    encoder: str
    train: PretrainedSettings


@dataclass(frozen=True)
class Config:
    data: DataSettings
    features: FeatureFiles
    language: LanguageSettings
    align: AlignSettings
    decode: SearchSettings
    systems: dict[str, System]
    nbest: ListLength
    nbest_of: tuple[str, ...]
    held_out: HeldOutSettings
    sem: Sem
    rescorings: dict[str, Rescoring]
    markov: Markov
    verifier: Verification
    isolated: IsolatedSettings
    final: Final
    pretrained: Pretrained
