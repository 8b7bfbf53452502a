"""Kaldi's topology, tree, transition model and Gaussians for a phone model, in its text forms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from digitasr.models.acoustic import AcousticModel
from digitasr.models.gmm import DiagGmms
from digitasr.models.hmm import SILENCE
from digitasr.models.phones import LEFT, PhoneContexts, Question, Tree
from digitasr.to_kaldi.phones import BEGIN, END, INTERNAL, PLAIN_SILENCE, SINGLETON, KaldiPhones

_PDF_CLASS = -1  # The key under which a tree of Kaldi's asks for the HMM state.


@dataclass(frozen=True)
class KaldiModel:
    model: AcousticModel
    contexts: PhoneContexts

    @cached_property
    def phones(self) -> KaldiPhones:
        return KaldiPhones(self.model.lexicon)

    def topology(self) -> Iterator[str]:
        yield "<Topology>"
        for number, unit in enumerate(self.model.hmms.units):
            yield from ("<TopologyEntry>", "<ForPhones>", _spaced(self.phones.forms(number)))
            yield "</ForPhones>"
            for state, row in enumerate(unit.transitions[:-1]):
                moves = (f"<Transition> {to} {row[to]:.8g}" for to in np.flatnonzero(row))
                yield f"<State> {state} <PdfClass> {state} {_spaced(moves)} </State>"
            yield from (f"<State> {unit.num_states} </State>", "</TopologyEntry>")
        yield "</Topology>"

    def tree(self) -> Iterator[str]:
        width, centre = (3, 1) if self.contexts.cross_word else (1, 0)
        yield f"ContextDependency {width} {centre} ToPdf"
        yield f"TE {centre} {len(self.phones.names)} ( NULL"
        for phone, trees in enumerate(self.contexts.trees):
            own = f"TE {_PDF_CLASS} {len(trees)} ( {_spaced(map(self._event_map, trees))} )"
            yield from [own] * len(self.phones.forms(phone))
        yield ") EndContextDependency"

    def with_gaussians(self, gmms: DiagGmms) -> Iterator[str]:
        """The lines of a .mdl file."""
        yield from ("<TransitionModel>", *self.topology(), f"<Triples> {len(self._triples)}")
        yield from (f"{phone} {state} {pdf}" for phone, state, pdf in self._triples)
        rows = (self._transitions(pdf) for _, _, pdf in self._triples)
        logs = np.concatenate([[0], *(np.log(row[row > 0]) for row in rows)])
        yield from ("</Triples>", f"<LogProbs> [ {_numbers(logs)} ]", "</LogProbs>")
        yield "</TransitionModel>"
        yield f"<DIMENSION> {gmms.means.shape[1]} <NUMPDFS> {gmms.num_pdfs}"
        for own in map(slice, gmms.offsets, gmms.offsets[1:]):
            yield f"<DiagGMM> <WEIGHTS> [ {_numbers(gmms.weights[own])} ]"
            yield from ("<MEANS_INVVARS>", *matrix_lines(gmms.means[own] / gmms.variances[own]))
            yield from ("<INV_VARS>", *matrix_lines(1 / gmms.variances[own]), "</DiagGMM>")

    def transition_ids(self, labels: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """An alignment of ours as one of Kaldi's. `spans` is the words' frames."""
        hmms, table = self.model.hmms, self.model.hmms.labels
        units, _, starts, ends = hmms.unit_segments(labels)
        forms = np.full(len(units), PLAIN_SILENCE)
        for first, end in starts.searchsorted(spans):
            forms[first:end] = self.phones.of_word(units[first:end].tolist())
        targets = np.roll(table.state[labels], -1)
        targets[ends - 1] = hmms.num_states[units]
        frames = np.c_[forms.repeat(ends - starts), table.pdf[labels], targets].tolist()
        return np.array([self._ids[phone, pdf, target] for phone, pdf, target in frames])

    @cached_property
    def _triples(self) -> list[tuple[int, int, int]]:
        """Kaldi's transition states, in its order: a phone, an HMM state and a pdf."""
        hmms = self.model.hmms
        return sorted(
            (form, int(hmms.pdf_slot[pdf]), pdf)
            for pdf, unit in enumerate(hmms.pdf_unit.tolist())
            for form in self.phones.forms(unit)
        )

    @cached_property
    def _ids(self) -> dict[tuple[int, int, int], int]:
        """The transition id of a phone, a pdf, and the state that comes next."""
        keys = (
            (phone, pdf, target)
            for phone, _, pdf in self._triples
            for target in np.flatnonzero(self._transitions(pdf)).tolist()
        )
        return {key: number for number, key in enumerate(keys, 1)}

    def _transitions(self, pdf: int) -> np.ndarray:
        hmms = self.model.hmms
        return hmms.units[hmms.pdf_unit[pdf]].transitions[hmms.pdf_slot[pdf]]

    def _event_map(self, tree: Tree) -> str:
        if not isinstance(tree, Question):
            return f"CE {tree}"
        forms = sorted(form for each in tree.phones for form in self._neighbours(each, tree.side))
        branches = f"{{ {self._event_map(tree.yes)} {self._event_map(tree.no)} }}"
        return f"SE {0 if tree.side == LEFT else 2} [ {_spaced(forms)} ] {branches}"

    def _neighbours(self, context: int, side: int) -> list[int]:
        """The forms that stand for a context class of ours. 0 is Kaldi's for no neighbour."""
        if context == SILENCE:
            return [0, *self.phones.forms(SILENCE)]
        is_beyond, phone = divmod(context, len(self.contexts.trees))
        nearer, farther = (END, BEGIN) if side == LEFT else (BEGIN, END)
        positions = (nearer, SINGLETON) if is_beyond else (farther, INTERNAL)
        return [self.phones.id(phone, each) for each in positions if phone != SILENCE]


def matrix_lines(matrix: np.ndarray) -> list[str]:
    return ["[", *map(_numbers, matrix), "]"]


def _numbers(values: np.ndarray) -> str:
    return " ".join(f"{value:.9g}" for value in values.tolist())


def _spaced(items: Iterable[object]) -> str:
    return " ".join(map(str, items))
