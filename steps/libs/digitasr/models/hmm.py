"""A model's units, and the labels that tell which state explains each frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from digitasr.models.topology import Unit

SILENCE = 0  # Its index among units, phones and context classes alike.


class Hmm(NamedTuple):
    """A unit in some context: one pdf for each of its slots."""

    unit: int
    pdfs: tuple[int, ...]


class Segments(NamedTuple):
    """Stretches of frames from `start` up to `end`, as one array a field."""

    unit: np.ndarray
    slot: np.ndarray  # That of the first frame.
    start: np.ndarray
    end: np.ndarray


class Labels(NamedTuple):
    """What each label stands for, as one array a field. Label 0 is unused, as in Kaldi."""

    pdf: np.ndarray
    unit: np.ndarray
    slot: np.ndarray
    state: np.ndarray
    begins: np.ndarray  # Whether the frame is the first of its unit.


@dataclass(frozen=True)
class HmmSet:
    """Each pdf serves one slot of one unit.

    Labels play the part of Kaldi's transition ids. The label of a frame in repeat `r` of
    pdf `p` is `first_label[p] + 2 * r`, plus 1 if the unit begins with it.
    """

    units: tuple[Unit, ...]
    pdf_unit: np.ndarray
    pdf_slot: np.ndarray

    @staticmethod
    def context_free(units: tuple[Unit, ...]) -> "HmmSet":
        """One pdf for every slot, in order."""
        pairs = [(index, s) for index, unit in enumerate(units) for s in range(unit.num_slots)]
        return HmmSet(units, *np.array(pairs).T.copy())

    @cached_property
    def repeats(self) -> np.ndarray:
        return np.array([unit.repeats for unit in self.units])

    @cached_property
    def first_label(self) -> np.ndarray:
        return np.cumsum(np.r_[1, 2 * self.repeats[self.pdf_unit]])

    @cached_property
    def labels(self) -> Labels:
        pdf = np.r_[0, np.repeat(np.arange(len(self.pdf_unit)), np.diff(self.first_label))]
        repeat, begins = np.divmod(np.arange(len(pdf)) - self.first_label[pdf], 2)
        unit, slot = self.pdf_unit[pdf], self.pdf_slot[pdf]
        return Labels(pdf, unit, slot, slot * self.repeats[unit] + repeat, begins == 1)

    @cached_property
    def transition_costs(self) -> tuple[np.ndarray, np.ndarray]:
        """All the units' negated log transitions, flat, and the offset of each unit's."""
        flat = np.concatenate([unit.transitions.ravel() for unit in self.units])
        with np.errstate(divide="ignore"):
            return -np.log(flat), np.cumsum([0, *(u.transitions.size for u in self.units)])

    @cached_property
    def num_states(self) -> np.ndarray:
        return np.array([unit.num_states for unit in self.units])

    @cached_property
    def place_in_unit(self) -> np.ndarray:
        """Each pdf's number among those of its unit, which go in the order of their slots."""
        order = np.lexsort((self.pdf_slot, self.pdf_unit))
        return order.argsort() - np.searchsorted(self.pdf_unit[order], self.pdf_unit)

    def label_of(self, pdfs: np.ndarray, begins: np.ndarray | bool) -> np.ndarray:
        """The labels of frames in the first repeat of their pdfs."""
        return (self.first_label[pdfs] + begins).astype(np.int32)

    def unit_segments(self, labels: np.ndarray) -> Segments:
        """The phones, or thirds of words, of an alignment."""
        return self._segments(labels, self.labels.begins[labels])

    def state_segments(self, labels: np.ndarray) -> Segments:
        changes = np.diff(self.labels.slot[labels], prepend=-1) != 0
        return self._segments(labels, self.labels.begins[labels] | changes)

    def _segments(self, labels: np.ndarray, begins: np.ndarray) -> Segments:
        bounds = np.flatnonzero(np.append(begins, True))
        first = labels[bounds[:-1]]
        return Segments(self.labels.unit[first], self.labels.slot[first], bounds[:-1], bounds[1:])
