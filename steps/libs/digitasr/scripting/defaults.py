"""Each step's settings, and where in conf/recipe.yaml their defaults stand."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from digitasr.errors import UserError
from digitasr.formats.settings import read_yaml, value_at
from digitasr.outputs.fingerprints import digest, file_digest

Values = dict[str, Any]


def _training(system: str, *keys: str) -> Values:
    own = {key: f"systems.{system}.{key}" for key in (*keys, "train", "augment_under_hours")}
    return own | {"align": "align", "data": "data"}


def _decoding(system: str, search: str, **changes: str) -> Values:
    own = {
        key: f"systems.{system}.{key}" for key in ("tune", "adapt", "fmllr", "score", "true_length")
    }
    return {"decode": search, **own, "transformations": "markov.transformations", **changes}


def _keys(section: str, *keys: str) -> Values:
    return {key: f"{section}.{key}" for key in keys}


_LEXICON = _keys("language", "lexicon", "builtin_lexicon", "builtin_symbols")
_FEATURES = _keys("features", "mfcc", "plp", "fbank")
_TOOLS_DATA = _keys("data", "skip_bad", "channel") | {"allow_commands": "none"}
_WORD_SEARCH = "systems.word.decode"
_FMLLR, _AFFINE = "systems.sat.fmllr", "systems.interdigit_bias.adapt"

# A step with a twin `:words` takes that one's defaults for a model of whole words. Under `files`
# are the settings that name a file.
DEFAULTS: dict[str, Values] = {
    "validate_corpus": {"files": _LEXICON | {"mfcc": "features.mfcc"}, "data": "data"},
    "prepare_dict": {
        "files": _LEXICON,
        **_keys("language", "lengths", "max_vocabulary"),
        "data": "data",
    },
    "prepare_lang": {"files": _keys("language", "arpa", "builtin_symbols")},
    **{name: {"data": _TOOLS_DATA} for name in ("copy_data_dir", "subset_data_dir")},
    "augment_data_dir": {"data": "data"},
    **{f"make_{kind}": {"files": {kind: key}, "data": "data"} for kind, key in _FEATURES.items()},
    "train_mono": _training("mono", "frontend"),
    "train_deltas": _training("tri", "frontend"),
    "train_lda_mllt": _training("lda", "frontend"),
    "train_sat": _training("sat"),
    "train_mmi": _training("mmi"),
    "train_baum_welch": _training("mono_bw"),
    "train_words": _training("word", "frontend"),
    "train_interdigit": _training("interdigit"),
    "train_gradient": _training("interdigit_cms_grad"),
    "train_mixtures": _training("interdigit_cms_mix"),
    "align_si": {"train": {"beam": "systems.tri.train.beam"}, "align": "align"},
    "align_si:words": {"train": {"beam": "systems.word.train.beam"}, "align": "align"},
    "align_fmllr": {
        "train": {"beam": "systems.sat.train.beam"},
        "fmllr": "systems.sat.train.fmllr",
        "align": "align",
    },
    "mkgraph": {"grammar": "decode.grammar"},
    "mkgraph:words": {"grammar": f"{_WORD_SEARCH}.grammar"},
    "decode": _decoding("tri", "decode"),
    "decode:words": _decoding("word", _WORD_SEARCH),
    "decode_fmllr": _decoding("tri", "decode", fmllr=_FMLLR),
    "decode_fmllr:words": _decoding("word", _WORD_SEARCH, fmllr=_FMLLR),
    "decode_affine": _decoding("tri", "decode", adapt=_AFFINE),
    "decode_affine:words": _decoding("word", _WORD_SEARCH, adapt=_AFFINE),
    "decode_transformed": _decoding("tri", "decode"),
    "decode_transformed:words": _decoding("word", _WORD_SEARCH),
    **{name: {"tune": "systems.tri.tune"} for name in ("score", "get_ctm")},
    **{f"{name}:words": {"tune": "systems.word.tune"} for name in ("score", "get_ctm")},
    "lattice_to_nbest": {"nbest": "nbest"},
    "train_edge_models": _keys("sem", "frontend", "train", "ratio", "rivals")
    | {"decode": "decode", "data": "data"},
    "rescore_nbest": {"tune": "rescorings.tri_structure.tune"},
    "recognize_isolated": {
        "files": _LEXICON | _FEATURES,
        "isolated": "isolated",
        "structure_features": "sem.frontend.features",
        "data": "data",
    },
    "try_transformations": {
        **_keys("markov", "transformations", "scales", "beam", "tune"),
        "align_beam": "systems.tri.train.beam",
        "data": "data",
    },
    "train_anti_models": {
        "train": "verifier.train",
        "decode": "decode",
        "held_out": "held_out",
        "data": "data",
    },
    "verify": {"data": "data"},
    "train_nnet": {
        "files": _keys("final", "bands"),
        "neural": "final.neural",
        "parts": "held_out.parts",
        "grammar": "final.decode.grammar",
        "decode": "decode",
        "data": "data",
    },
    "train_heads": {
        **_keys("pretrained", "encoder", "train"),
        "parts": "held_out.parts",
        "grammar": "final.decode.grammar",
        "decode": "decode",
        "data": "data",
    },
    "calibrate": {
        **_keys(
            "final",
            "hybrid",
            "decode",
            "tune",
            "encoder_prior_scale",
            "posterior_scale",
            "other_speech_penalty",
            "calibration",
        ),
        "files": _FEATURES,
        "structure": _keys("sem", "frontend", "ratio"),
        "schedule": "held_out.schedule",
        "data": "data",
    },
    "recognize": {"nbest": "nbest", "data": "data"},
}


@cache
def shipped_recipe(root: Path) -> Values:
    return read_yaml(root / "conf/recipe.yaml")


def values_of(step: str, recipe: Mapping[str, Any]) -> Values:
    """A step's settings, as a whole recipe gives them."""

    def looked_up(keys: Values) -> Values:
        return {
            name: looked_up(key) if isinstance(key, dict) else value_at(recipe, key)
            for name, key in keys.items()
        }

    return looked_up(DEFAULTS.get(step, {}))


def locate(name: object, root: Path, config: Path | None) -> Path:
    """A file named in the settings: beside them, in the working directory, or in the recipe."""
    for folder in [*([config.parent] if config else []), Path(), root]:
        if (folder / str(name)).exists():
            return folder / str(name)
    raise UserError(f"{name}, named in the settings, does not exist. Correct its path.")


def fingerprint(values: Values, find: Callable[[object], Path]) -> str:
    """Of all in a step's settings that can change its output. A file counts by its content."""

    def content(path: Path) -> list[str | None]:
        paths = sorted(path.glob("*.txt")) if path.is_dir() else [path, path.parent / "symbols.txt"]
        return [file_digest(each) for each in paths]

    files = {key: name and content(find(name)) for key, name in values.get("files", {}).items()}
    return digest(values | {"files": files, "data": value_at(values, "data.channel")})
