#!/usr/bin/env python3
"""Install into this Python what a pretrained encoder needs, unless it is there.

Recognition needs the hub's client, ONNX Runtime, and the readers of a checkpoint's files.
Training needs PyTorch too.
"""

import importlib.util
import logging
import shutil
import subprocess
import sys

from digitasr.errors import UserError
from digitasr.scripting.running import run, script_parser

log = logging.getLogger("digitasr")

PINS = {
    "huggingface_hub": "2.8.0",
    "safetensors": "0.8.0",
    "torch": "2.13.0",
    "ml_dtypes": "0.5.4",  # For onnx. Version 0.7 takes half a second to import.
    "onnx": "1.24.0",
    "onnxruntime": "1.32.0",
    "tokenizers": "0.23.3",
}


def failure_of(requirement: str) -> str | None:
    """Try to install it."""
    command = [sys.executable, "-m", "pip", "install", requirement]
    done = subprocess.run(command, capture_output=True, text=True)
    return "\n".join(done.stderr.splitlines()[-3:]) or "no message" if done.returncode else None


def install(name: str) -> None:
    requirement = f"{name}=={PINS[name]}"
    log.info("installing %s, once", requirement)
    if name == "torch" and sys.platform == "linux" and not shutil.which("nvidia-smi"):
        if not failure_of(f"{requirement}+cpu"):
            return
        log.warning(
            "pip's indexes lack PyTorch's CPU build, so this takes the usual one, of several GB. "
            "To avoid that, set PIP_EXTRA_INDEX_URL to the CPU index on PyTorch's install page."
        )
    if failure := failure_of(requirement):
        raise UserError(
            f"pip could not install {requirement}: {failure}\nCheck the network, and run again."
        )


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("--training", action="store_true", help="PyTorch too")
    given = parser.parse_args()
    for name in PINS:
        if (given.training or name != "torch") and not importlib.util.find_spec(name):
            install(name)


if __name__ == "__main__":
    run(main)
