"""The training methods that a system in conf/recipe.yaml can name."""

from collections.abc import Callable
from dataclasses import dataclass

from digitasr.models.acoustic import AcousticModel
from digitasr.training.interdigit import InterdigitSettings, train_interdigit
from digitasr.training.monophones import MonophoneSettings, train_monophones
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
    has_phones: bool = False


_PHONES = ("monophones", "triphones")

METHODS = {
    "monophones": Method(train_monophones, MonophoneSettings, (), has_phones=True),
    "triphones": Method(train_triphones, TriphoneSettings, _PHONES, has_phones=True),
    "whole_words": Method(train_whole_words, WholeWordSettings, _PHONES),
    "interdigit": Method(train_interdigit, InterdigitSettings, ("whole_words",), has_frontend=False),
}
