"""A corpus: a folder of data dirs, and perhaps a lexicon and a language model."""

from pathlib import Path

from digitasr.errors import UserError

SYNTHETIC_MARK = "SYNTHETIC"  # A file of this name heads every result as synthetic.
SPECIAL_SETS = ("oov_train", "oov_test", "isolated")  # Each serves one experiment.


def is_data_dir(path: Path) -> bool:
    return (path / "wav.scp").exists() or (path / "feats.scp").exists()


def set_names(root: Path) -> list[str]:
    """The data dirs to train on and to decode: train, dev if there is one, then all the others."""
    if not (root / "train").is_dir():
        hint = " Give the directory above it." if is_data_dir(root) else ""
        raise UserError(
            f"{root}/train does not exist. A corpus holds the data dirs train, test and "
            f"optionally dev, which ./run.sh writes for a built-in corpus.{hint}"
        )
    others = [path.name for path in sorted(root.iterdir()) if _is_decoded(path)]
    return ["train", *sorted(others, key=lambda name: name != "dev")]


def unused_sets(root: Path) -> list[str]:
    """Data dirs such as train_1k, which are neither trained on nor decoded."""
    return [path.name for path in sorted(root.glob("train?*")) if is_data_dir(path)]


def _is_decoded(path: Path) -> bool:
    if path.name == "dev" or path.name.startswith("test"):
        return path.is_dir()  # Even with no wav.scp, which is then reported.
    is_other = path.name in SPECIAL_SETS or path.name.startswith(("train", "."))
    return is_data_dir(path) and not is_other


def is_synthetic(path: Path) -> bool:
    """The mark is in the data dir, or in its corpus."""
    return any((folder / SYNTHETIC_MARK).exists() for folder in (path, path.absolute().parent))
