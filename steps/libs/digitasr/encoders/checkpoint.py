"""Where an encoder's files are: on the Hugging Face hub at one revision, or in a folder."""

import importlib
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.stored import read_json, write_json

log = logging.getLogger(__name__)

CONFIG, WEIGHTS = "config.json", "model.safetensors"
# The files that hold the weights or list their shards, in the order in which they are looked for.
_FORMS = (WEIGHTS, f"{WEIGHTS}.index.json", "pytorch_model.bin", "pytorch_model.bin.index.json")


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    name: str = ""  # On the hub, with the commit. A user's folder has neither.
    revision: str = ""

    @staticmethod
    def find(text: str) -> "Checkpoint":
        """A folder, a name on the hub, or NAME@REVISION."""
        if not (folder := Path(text)).is_dir():
            name, _, revision = text.partition("@")
            return Checkpoint.on_hub(name, revision or "main")
        if not ((folder / CONFIG).is_file() and _weight_files(folder)):
            raise UserError(
                f"{folder} needs {CONFIG}, and {WEIGHTS} or pytorch_model.bin. Give a folder as "
                "`save_pretrained` writes it."
            )
        return Checkpoint(folder)

    @staticmethod
    def on_hub(name: str, revision: str) -> "Checkpoint":
        """Once a commit is in the hub's cache, the network is not asked again."""
        hub = extra("huggingface_hub")
        try:
            folder = _snapshot(hub, name, revision)
            if not _weight_files(folder):
                log.info("downloading the encoder %s, once", name)
                for form in _FORMS:
                    with suppress(hub.errors.RemoteEntryNotFoundError):
                        hub.hf_hub_download(name, form, revision=folder.name)
                        break
            for file in _weight_files(folder):
                hub.hf_hub_download(name, file, revision=folder.name)
        except Exception as error:  # The client lets through those of any HTTP library.
            raise UserError(f"the encoder {name} {_why_not(hub, error, name, revision)}") from None
        if not _weight_files(folder):
            raise UserError(f"the encoder {name} has no weights for PyTorch. Give another.")
        return Checkpoint(folder, name, folder.name)

    def file(self, name: str) -> Path:
        """Another of its files, which is downloaded if need be."""
        if self.name and not (self.folder / name).exists():
            hub = extra("huggingface_hub")
            try:
                hub.hf_hub_download(self.name, name, revision=self.revision)
            except Exception as error:
                why = _why_not(hub, error, self.name, self.revision)
                raise UserError(f"{name} of the encoder {self.name} {why}") from None
        return self.folder / name

    @cached_property
    def config(self) -> dict[str, Any]:
        config = read_json(self.folder / CONFIG)
        return config if isinstance(config, dict) else {}

    @property
    def files(self) -> list[str]:
        return [CONFIG, *_weight_files(self.folder)]

    @cached_property
    def needs_torch(self) -> bool:
        """NumPy reads only safetensors, and has no bfloat16."""
        if _weight_files(self.folder) != [WEIGHTS]:
            return True
        with self._opened(self.folder / WEIGHTS, "np") as file:
            return any(file.get_slice(name).get_dtype() == "BF16" for name in list(file.keys()))

    def weights(self, wanted: Callable[[str], bool]) -> dict[str, np.ndarray]:
        """The wanted weights, by their names in the files."""
        found: dict[str, Any] = {}
        for path in (self.folder / name for name in _weight_files(self.folder)):
            if path.suffix == ".bin":
                found |= {name: each for name, each in _torch_file(path).items() if wanted(name)}
                continue
            with self._opened(path, "pt" if self.needs_torch and _torch() else "np") as file:
                found |= {name: file.get_tensor(name) for name in filter(wanted, file.keys())}
        if self.needs_torch:
            return {name: each.float().numpy() for name, each in found.items()}
        return {name: each.astype(np.float32, copy=False) for name, each in found.items()}

    def copy(self, wanted: Callable[[str], bool], folder: Path) -> None:
        write_json(folder / CONFIG, self.config)
        arrays = {name: np.ascontiguousarray(a) for name, a in self.weights(wanted).items()}
        (folder / WEIGHTS).write_bytes(extra("safetensors.numpy").save(arrays))

    @staticmethod
    @contextmanager
    def _opened(path: Path, framework: str) -> Iterator[Any]:
        safetensors = extra("safetensors")
        try:
            with safetensors.safe_open(path, framework) as file:
                yield file
        except safetensors.SafetensorError as error:
            raise UserError(f"{path} cannot be read ({error}). Get it again.") from None


def _weight_files(folder: Path) -> list[str]:
    form = next((name for name in _FORMS if (folder / name).is_file()), "")
    if form.endswith(".json"):
        return sorted(set(read_json(folder / form)["weight_map"].values()))
    return [form] if form else []


def _snapshot(hub: ModuleType, name: str, revision: str) -> Path:
    """The cache's folder of that revision. With no network, main is the commit cached last."""
    try:
        return Path(hub.hf_hub_download(name, CONFIG, revision=revision)).parent
    except hub.errors.LocalEntryNotFoundError:
        cache = Path(hub.constants.HF_HUB_CACHE, f"models--{name.replace('/', '--')}")
        cached = list(cache.glob(f"snapshots/*/{CONFIG}"))
        if revision != "main" or not cached:
            raise
        return max(cached, key=lambda path: path.lstat().st_mtime).parent


def _why_not(hub: ModuleType, error: Exception, name: str, revision: str) -> str:
    errors = hub.errors
    known = {
        errors.HFValidationError: "is no folder, and no name like openai/whisper-base. Check it.",
        errors.GatedRepoError: "is gated. Accept its terms on the hub, and run `hf auth login`.",
        errors.RevisionNotFoundError: f"has no revision {revision}. Check it.",
        errors.RepositoryNotFoundError: "is not on the Hugging Face hub. Check its spelling, or if "
        "it is private, run `hf auth login`.",
        errors.RemoteEntryNotFoundError: f"is not on the hub with a {CONFIG}. Check its spelling.",
    }
    cause = str(error.__cause__ or error).strip().partition("\n")[0]
    offline = (
        f"could not be had from the Hugging Face hub ({cause}). It needs the network once. For an "
        f"offline machine, run `hf download {name} {CONFIG} {WEIGHTS} tokenizer.json "
        f"--revision {revision}` on another, and copy the folder that HF_HOME names (by default "
        "~/.cache/huggingface)."
    )
    return next((why for kind, why in known.items() if isinstance(error, kind)), offline)


def _torch() -> ModuleType:
    try:
        return importlib.import_module("torch")
    except ImportError:
        raise UserError(
            "weights in this form need PyTorch. Run utils/install_encoder.py --training."
        ) from None


def _torch_file(path: Path) -> dict[str, Any]:
    """Only tensors are loaded: no code in the file is run."""
    try:
        return _torch().load(path, map_location="cpu", weights_only=True)
    except (RuntimeError, EOFError, pickle.UnpicklingError):
        raise UserError(f"{path} is damaged, or holds more than tensors. Get it again.") from None


def extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UserError(
            f"a pretrained encoder needs {module}. Run pip install 'digitasr[encoder]', or in a "
            "checkout utils/install_encoder.py."
        ) from None
