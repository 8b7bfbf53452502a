"""A lang dir: a dict dir with its words numbered, and any number of named grammars."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.errors import UserError, some
from digitasr.formats.dict_dir import read_dict_dir, write_dict_dir, write_words
from digitasr.formats.lexicon import Lexicon, differing_words
from digitasr.formats.stored import StoredFormat
from digitasr.formats.vocabulary import listed
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import Input, files
from digitasr.search.grammar import Grammar, loop_grammar

log = logging.getLogger(__name__)

LANG_FORMAT = StoredFormat("digitasr lang", 1)
_MOST_UNKNOWN = 0.5  # Of a training set's words. More than this means the wrong lexicon.


@dataclass(frozen=True)
class Lang:
    path: Path
    lexicon: Lexicon
    oov: str | None = None  # What a word that the lexicon lacks is trained as.

    @staticmethod
    def open(path: Path, or_graph: bool = False) -> "Lang":
        """A graph dir holds its lang dir's lexicon."""
        kinds.expect(path, kinds.LANG, *[kinds.GRAPH] * or_graph)
        fields = LANG_FORMAT.read(path / "lang.json") if (path / "lang.json").exists() else {}
        chance = fields.get("silence_probability", Lexicon.silence_probability)
        lexicon = replace(read_dict_dir(path), silence_probability=chance)
        return Lang(path, lexicon, fields.get("oov"))

    def write(self, directory: Path, grammars: Mapping[str, Grammar]) -> None:
        write_dict_dir(directory, self.lexicon)
        write_words(directory, self.lexicon)
        fields = {"oov": self.oov, "silence_probability": self.lexicon.silence_probability}
        LANG_FORMAT.write(directory / "lang.json", fields)
        for name, grammar in grammars.items():
            grammar.save(directory / f"G_{name}.txt")

    @property
    def inputs(self) -> list[Input]:
        return files(self.path, "lexiconp.txt", "symbols.txt", "left_out.txt", "lang.json")

    @property
    def grammar_inputs(self) -> list[Input]:
        return files(self.path, "G_*.txt")

    def grammars(self) -> dict[str, Grammar]:
        return {path.stem[2:]: Grammar.load(path) for path in sorted(self.path.glob("G_*.txt"))}

    def first_grammar(self, names: Sequence[str]) -> tuple[str, Grammar]:
        """Every lang dir can give the word loop."""
        for name in names:
            if (path := self.path / f"G_{name}.txt").exists():
                return name, Grammar.load(path)
            if name == "loop":
                return name, loop_grammar(range(1, len(self.lexicon.words)))
        raise UserError(
            f"{self.path} has no grammar {' or '.join(names)}. Add one with utils/format_lm.py or "
            "utils/prepare_lang.py --lengths, or add loop to decode.grammar."
        )

    def fitted(self, model: AcousticModel, where: Path) -> AcousticModel:
        """The model in `where`, with this lexicon in place of the one that it was trained with."""
        ours, theirs = self.lexicon, model.lexicon
        if lacking := sorted(set(ours.phones) - set(theirs.phones)):
            fault = f"has no HMM for the phones {some(lacking)}"
        elif not model.has_phones and (differing := differing_words(ours, theirs)):
            fault = f"is a model of whole words, and the two differ in {some(differing)}"
        else:
            return model.with_lexicon(ours)
        raise UserError(
            f"{where} does not fit {self.path}: it {fault}. Give the lang dir that it was trained "
            "with, or train it again with this one."
        )

    def references(self, data: DataDir) -> dict[str, tuple[str, ...]]:
        return references(data, self.lexicon)

    def transcripts(self, data: DataDir) -> dict[str, tuple[tuple[int, ...], ...]]:
        """The transcripts as word ids, for alignment. Unknown words become the OOV word."""
        said = {u.id: self.lexicon.spoken(u.words) for u in data.utterances if u.words is not None}
        if not any(said.values()):
            raise UserError(
                f"{data.path}/text is missing or has no words. This needs lines of `id word ...`."
            )
        known = {w for w in set(chain(*said.values())) if any(self.lexicon.ids_of([w]))}
        unknown = Counter(w for words in said.values() for w in words if w not in known)
        if unknown:
            lacks = f"{data.path}/text has words that {self.path} lacks: {listed(unknown, said)}."
            if not self.oov or unknown.total() > _MOST_UNKNOWN * sum(map(len, said.values())):
                raise UserError(f"{lacks} Add them to the lexicon, or correct the transcripts.")
            log.warning("%s They are trained as %s.", lacks, self.oov)
        instead = self.lexicon.spoken([self.oov] if self.oov else [])
        return {
            key: self.lexicon.ids_of(e for w in words for e in ([w] if w in known else instead))
            for key, words in said.items()
        }


def references(data: DataDir, lexicon: Lexicon) -> dict[str, tuple[str, ...]]:
    """The transcripts that are scored, in the lexicon's words. Empty for a set with none."""
    return lexicon.references({u.id: u.words for u in data.utterances if u.words is not None})
