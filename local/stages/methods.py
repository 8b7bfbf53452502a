"""The training methods that a system in conf/recipe.yaml can name, and the step of each."""

from dataclasses import dataclass

from digitasr.formats.settings import Positive
from digitasr.training.baum_welch import BaumWelchSettings
from digitasr.training.discriminant import DiscriminantSettings
from digitasr.training.interdigit import InterdigitSettings
from digitasr.training.mllt import MlltSettings
from digitasr.training.mmi import MmiSettings
from digitasr.training.monophones import MonophoneSettings
from digitasr.training.needed_mixtures import NeededMixtureSettings
from digitasr.training.sat import SatSettings
from digitasr.training.triphones import TriphoneSettings
from digitasr.training.whole_words import WholeWordSettings


@dataclass(frozen=True)
class Method:
    step: str
    settings: type
    sources: tuple[str, ...]  # The methods whose models it can start from.
    has_frontend: bool = False  # Or it keeps its source's.
    has_sizes: bool = False  # Whether the step takes LEAVES and GAUSSIANS.


@dataclass(frozen=True)
class CopySettings:
    """For a system that differs from its source only in how it decodes."""

    beam: Positive


MONOPHONES = ("monophones", "baum_welch")
PHONES = (*MONOPHONES, "triphones", "lda_mllt", "sat", "mmi")
WORDS = ("whole_words", "interdigit", "discriminant", "needed_mixtures")

METHODS = {
    "monophones": Method("train_mono", MonophoneSettings, (), has_frontend=True),
    "triphones": Method(
        "train_deltas", TriphoneSettings, PHONES, has_frontend=True, has_sizes=True
    ),
    "lda_mllt": Method("train_lda_mllt", MlltSettings, PHONES, has_frontend=True, has_sizes=True),
    "sat": Method("train_sat", SatSettings, PHONES, has_sizes=True),
    "mmi": Method("train_mmi", MmiSettings, PHONES),
    "baum_welch": Method("train_baum_welch", BaumWelchSettings, MONOPHONES),
    "whole_words": Method("train_words", WholeWordSettings, PHONES, has_frontend=True),
    "interdigit": Method("train_interdigit", InterdigitSettings, ("whole_words",)),
    "discriminant": Method("train_gradient", DiscriminantSettings, WORDS),
    "needed_mixtures": Method("train_mixtures", NeededMixtureSettings, WORDS),
    "copy": Method("align_si", CopySettings, PHONES + WORDS),
}
