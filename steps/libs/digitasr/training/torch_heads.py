"""Training one head, in PyTorch: cross-entropy against frame labels."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional
from torch.nn.parallel import DistributedDataParallel

from digitasr.encoders.encoder import Shape
from digitasr.encoders.head import Head
from digitasr.encoders.operations import EPSILON, Signal
from digitasr.training.ranks import Ranks

# States (frames, channels), and labels (frames, outputs, 2) for each frame's two halves.
Example = tuple[np.ndarray, np.ndarray]

BATCH_FRAMES = 1000  # Of all ranks together,
_MOST_SHARING = 4  # up to so many. With more, the batch grows.
_LABEL_SMOOTHING = 0.002  # It bounds what one frame can count for.
_RISING = 0.05  # The part of the steps in which the rate climbs. It then falls to 0.
_TUNED_RATE = 0.05  # Of the head's own, for the layers of the encoder.
_DECAY = 0.05


class TorchOperations:
    """`Operations` on tensors of (frames, channels)."""

    def __init__(
        self,
        weights: Mapping[str, Signal],
        dropped: float = 0,
        draws: torch.Generator | None = None,
    ):
        self.weights, self._dropped, self._draws = weights, dropped, draws

    def linear(self, name: str, signal: Signal) -> Signal:
        return functional.linear(
            signal, self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        )

    def layer_norm(self, name: str, signal: Signal) -> Signal:
        weight, bias = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return functional.layer_norm(signal, weight.shape, weight, bias, EPSILON)

    def gelu(self, signal: Signal) -> Signal:
        return functional.gelu(signal)

    def attention(self, queries: Signal, keys: Signal, values: Signal, heads: int) -> Signal:
        parts = (
            each.view(1, len(each), heads, -1).transpose(1, 2) for each in (queries, keys, values)
        )
        return (
            functional.scaled_dot_product_attention(*parts)
            .transpose(1, 2)
            .reshape(len(queries), -1)
        )

    def with_neighbours(self, signal: Signal, reach: int) -> Signal:
        padded = torch.cat([signal[:1].expand(reach, -1), signal, signal[-1:].expand(reach, -1)])
        return torch.cat([padded[: len(signal)], signal, padded[2 * reach :]], dim=1)

    def dropout(self, signal: Signal) -> Signal:
        """Drop whole channels, for 25 frames at a time. That is as good, with few random
        numbers."""
        size = len(signal) // 25 + 1, signal.shape[1]
        draws = torch.rand(size, generator=self._draws, device=signal.device)
        gains = (draws >= self._dropped) / (1 - self._dropped)
        return signal * gains.repeat_interleave(25, dim=0)[: len(signal)]


class _Module(torch.nn.Module):
    """Maps a batch of utterances' states to the logits of all their frames."""

    def __init__(self, head: Head, shape: Shape, dropout: float, device: str, seed: int):
        super().__init__()
        self.head, self.shape = head, shape
        self.weights = {
            name: torch.nn.Parameter(torch.tensor(array, dtype=torch.float32, device=device))
            for name, array in head.weights.items()
        }
        self.registered = torch.nn.ParameterList(self.weights.values())
        draws = torch.Generator(device).manual_seed(seed)  # Its own, as threads may train others.
        self.operations = TorchOperations(self.weights, dropout, draws)

    def forward(self, batch: Sequence[Signal]) -> list[Signal]:
        tuned = [self.head.through_tuned(self.operations, self.shape, each) for each in batch]
        return self.head.logits(self.operations, torch.cat(tuned))


def trained(
    head: Head,
    shape: Shape,
    examples: Sequence[Example],
    epochs: float,
    rate: float,
    dropout: float,
    ranks: Ranks,
    device: str,
    progress: Callable[[int], Iterable[int]],
) -> tuple[Head, float]:
    """The head after so many rounds of the examples, and its last cross-entropy.

    Each rank has examples of its own. All start from the first one's head, and end with the same.
    """
    torch.set_num_threads(1)  # More would change the sums with the machine.
    torch.set_flush_denormal(True)
    module = _Module(head, shape, dropout, device, ranks.own)
    model: torch.nn.Module = module
    if ranks.count > 1:
        are_gpus = "cpu" not in ranks.gathered(device)
        group = torch.distributed.new_group(backend="nccl") if are_gpus else None
        model = DistributedDataParallel(module, process_group=group)
    weights, own_frames = module.weights, BATCH_FRAMES / min(ranks.count, _MOST_SHARING)
    frames = sum(ranks.gathered(sum(len(states) for states, _ in examples)))
    steps = max(round(epochs * frames / (ranks.count * own_frames)), 1)
    optimiser = _optimiser(weights, rate)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / (_RISING * steps), 1 - step / steps)
    )
    losses, batches = [], _batches(examples, own_frames)
    for _ in progress(steps):
        batch = next(batches)
        logits = model([torch.from_numpy(states).to(device).float() for states, _ in batch])
        labels = torch.from_numpy(np.concatenate([labels for _, labels in batch])).to(device).long()
        loss: Signal = sum(_cross_entropy(each, labels[:, n]) for n, each in enumerate(logits))
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    torch.set_flush_denormal(False)
    arrays = {name: each.detach().cpu().numpy() for name, each in weights.items()}
    halved = {n: a.astype(np.float16) if a.ndim == 2 else a for n, a in arrays.items()}
    return replace(head, weights=halved), float(np.mean(losses[-100:]))


def _cross_entropy(logits: Signal, labels: Signal) -> Signal:
    """A frame's target is shared between its two labels. One below zero is unknown."""
    logs, is_known = functional.log_softmax(logits, dim=1), labels >= 0
    own = logs.gather(1, labels.clamp(min=0)) + _LABEL_SMOOTHING * logs.mean(dim=1, keepdim=True)
    return -(own * is_known).sum() / is_known.sum().clamp(min=1)


def _optimiser(weights: Mapping[str, Signal], rate: float) -> "torch.optim.Optimizer":
    groups = [
        {
            "params": [each],
            "lr": rate * (_TUNED_RATE if name.startswith("layers.") else 1),
            "weight_decay": _DECAY if each.ndim == 2 else 0,
        }
        for name, each in weights.items()
    ]
    return torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)


def _batches(examples: Sequence[Example], size: float) -> Iterator[list[Example]]:
    """Round after round, each in a new order."""
    random, batch, frames = np.random.default_rng(0), list[Example](), 0
    while True:
        for index in random.permutation(len(examples)):
            batch.append(examples[index])
            if (frames := frames + len(batch[-1][0])) >= 0.9 * size:
                yield batch
                batch, frames = [], 0
