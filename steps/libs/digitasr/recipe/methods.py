"""The training methods that a system in conf/recipe.yaml can name."""

from collections.abc import Callable
from dataclasses import dataclass

from digitasr.formats.settings import Positive
from digitasr.models.acoustic import AcousticModel
from digitasr.training.baum_welch import BaumWelchSettings, train_baum_welch
from digitasr.training.corpus import Corpus
from digitasr.training.discriminant import DiscriminantSettings, train_discriminant
from digitasr.training.interdigit import InterdigitSettings, train_interdigit
from digitasr.training.mllt import MlltSettings, train_lda_mllt
from digitasr.training.monophones import MonophoneSettings, train_monophones
from digitasr.training.needed_mixtures import NeededMixtureSettings, train_needed_mixtures
from digitasr.training.sat import SatSettings, train_sat
from digitasr.training.triphones import TriphoneSettings, train_triphones
from digitasr.training.whole_words import WholeWordSettings, train_whole_words


@dataclass(frozen=True)
class Method:
    """`train` takes a corpus, the source model (with no source, the lexicon), the front end if
    the method has one of its own, and the settings."""

    train: Callable[..., AcousticModel]
    settings: type
    sources: tuple[str, ...]  # The methods whose models it can start from.
    has_frontend: bool = True


@dataclass(frozen=True)
class CopySettings:
    beam: Positive


def copy(corpus: Corpus, source: AcousticModel, settings: CopySettings) -> AcousticModel:
    """For a system that differs from its source only in how it decodes."""
    return source


MONOPHONES = ("monophones", "baum_welch")
PHONES = (*MONOPHONES, "triphones", "lda_mllt", "sat")
_WORDS = ("whole_words", "interdigit", "discriminant", "needed_mixtures")

METHODS = {
    "monophones": Method(train_monophones, MonophoneSettings, ()),
    "triphones": Method(train_triphones, TriphoneSettings, PHONES),
    "lda_mllt": Method(train_lda_mllt, MlltSettings, PHONES),
    "sat": Method(train_sat, SatSettings, PHONES, has_frontend=False),
    "baum_welch": Method(train_baum_welch, BaumWelchSettings, MONOPHONES, has_frontend=False),
    "whole_words": Method(train_whole_words, WholeWordSettings, PHONES),
    "interdigit": Method(
        train_interdigit, InterdigitSettings, ("whole_words",), has_frontend=False
    ),
    "discriminant": Method(train_discriminant, DiscriminantSettings, _WORDS, has_frontend=False),
    "needed_mixtures": Method(
        train_needed_mixtures, NeededMixtureSettings, _WORDS, has_frontend=False
    ),
    "copy": Method(copy, CopySettings, PHONES + _WORDS, has_frontend=False),
}
