"""Where an encoder's files are: on the Hugging Face hub at one revision, or in a folder."""

import importlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.stored import read_json, write_json

log = logging.getLogger(__name__)

FILES = CONFIG, WEIGHTS = "config.json", "model.safetensors"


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
        for name in FILES:
            if not (folder / name).is_file():
                raise UserError(
                    f"{folder} has no {name}. Give a folder as `save_pretrained` writes it."
                )
        return Checkpoint(folder)

    @staticmethod
    def on_hub(name: str, revision: str) -> "Checkpoint":
        """Once a commit is in the hub's cache, the network is not asked again."""
        hub = _extra("huggingface_hub")
        try:
            folder = Path(hub.hf_hub_download(name, CONFIG, revision=revision)).parent
            if not (folder / WEIGHTS).exists():
                log.info("downloading the encoder %s, once", name)
                hub.hf_hub_download(name, WEIGHTS, revision=folder.name)
        except hub.errors.HFValidationError:
            raise UserError(
                f"the encoder {name} is no folder, and no name like openai/whisper-base. Check it."
            ) from None
        except Exception as error:  # The client lets through those of any HTTP library.
            cause = str(error.__cause__ or error).strip().partition("\n")[0]
            raise UserError(
                f"the encoder {name} could not be had from the Hugging Face hub ({cause}). "
                f"It needs the network once, and a {WEIGHTS}. For an offline machine, run "
                f"`hf download {name} {CONFIG} {WEIGHTS} --revision {revision}` on another, and "
                "copy the folder that HF_HOME names (by default ~/.cache/huggingface)."
            ) from None
        return Checkpoint(folder, name, folder.name)

    @cached_property
    def config(self) -> dict[str, Any]:
        config = read_json(self.folder / CONFIG)
        return config if isinstance(config, dict) else {}

    def weights(self, wanted: Callable[[str], bool]) -> dict[str, np.ndarray]:
        """By their names in the file."""
        safetensors, path = _extra("safetensors"), self.folder / WEIGHTS
        try:
            with safetensors.safe_open(path, "np") as file:
                names = filter(wanted, file.keys())
                return {n: file.get_tensor(n).astype(np.float32, copy=False) for n in names}
        except (safetensors.SafetensorError, TypeError) as error:
            raise UserError(
                f"{path} cannot be read ({error}). Get it again, in float32 or float16."
            ) from None

    def copy(self, wanted: Callable[[str], bool], folder: Path) -> None:
        write_json(folder / CONFIG, self.config)
        _extra("safetensors.numpy").save_file(self.weights(wanted), folder / WEIGHTS)


def _extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UserError(
            f"a pretrained encoder needs {module}. Run pip install 'digitasr[encoder]', or in a "
            "checkout utils/install_encoder.py."
        ) from None
