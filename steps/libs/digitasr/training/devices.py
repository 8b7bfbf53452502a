"""Choosing where PyTorch trains. Starting CUDA forbids any later fork, so it is done last."""

import logging
import os

from digitasr.errors import UserError

log = logging.getLogger(__name__)

DEVICES = ("auto", "cpu", "cuda")


def may_use_gpu(asked: str) -> bool:
    """This asks NVIDIA's management library, and does not start CUDA."""
    os.environ["PYTORCH_NVML_BASED_CUDA_CHECK"] = "1"
    import torch

    return asked == "cuda" or (asked == "auto" and torch.cuda.is_available())


def start_device(asked: str) -> str:
    """The name of the device to train on. A GPU is tried first, as it may have no kernels."""
    import torch

    if may_use_gpu(asked):
        device = f"cuda:{os.environ.get('LOCAL_RANK', 0)}"
        try:
            torch.cuda.set_device(device)
            torch.ones(2, device=device).sum().item()
        except (RuntimeError, AssertionError, AttributeError) as error:
            cause = f"this PyTorch cannot use the GPU ({str(error).strip().splitlines()[0]})"
            cure = "PyTorch's install page has a build for each GPU, and one for the CPU"
            if asked == "cuda":
                raise UserError(f"{cause}. Give --device cpu. {cure}.") from None
            log.warning("%s, so the CPU trains. %s", cause, cure)
        else:
            log.info("training on %s, %s", device, torch.cuda.get_device_name(device))
            return device
    log.info("training on the CPU")
    return "cpu"
