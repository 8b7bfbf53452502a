"""The settings that name the recipe's own files. `Step.file` finds each."""

from dataclasses import dataclass

from digitasr.formats.settings import setting

FEATURE_PLACES = {f"files.{kind}": f"features.{kind}" for kind in ("mfcc", "plp", "fbank")}
LEXICON_PLACES = {
    f"files.{name}": f"language.{name}"
    for name in ("lexicon", "builtin_lexicon", "builtin_symbols")
}


@dataclass(frozen=True)
class FeatureFiles:
    """Front-end files, in Kaldi's form."""

    mfcc: str = "conf/mfcc.conf"
    plp: str = "conf/plp.conf"
    fbank: str = "conf/fbank.conf"


@dataclass(frozen=True)
class LexiconFiles:
    lexicon: str | None = setting(None, "or a dict dir. With none, unknown words are spelt")
    builtin_lexicon: str = "conf/lexicon_en.txt"
    builtin_symbols: str = setting("conf/symbols_en.txt", "unless the lexicon has a symbols.txt")


@dataclass(frozen=True)
class CorpusFiles(FeatureFiles, LexiconFiles):
    """The files for the steps that read both audio and transcripts, and have no lang dir."""


@dataclass(frozen=True)
class BandsFile:
    bands: str = setting("conf/bands.conf", "a front-end file for the networks' input")
