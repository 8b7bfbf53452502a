"""A graph dir: a grammar compiled with a lexicon and a model's tree, ready to decode with."""

from dataclasses import dataclass
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir, tree_digest
from digitasr.errors import UserError
from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays
from digitasr.outputs.fingerprints import Input, files
from digitasr.search.grammar import Grammar
from digitasr.search.network import Network

GRAPH_FORMAT = StoredFormat("digitasr graph", 1)


@dataclass(frozen=True)
class GraphDir:
    path: Path
    lang: Lang
    made_for: Path  # The model dir.
    tree: str
    grammar: Grammar

    @staticmethod
    def open(path: Path) -> "GraphDir":
        kinds.expect(path, kinds.GRAPH)
        fields = GRAPH_FORMAT.read(path / "graph.json")
        lang, model = Lang.open(path, or_graph=True), kinds.follow(fields["model"], path)
        return GraphDir(path, lang, model, fields["tree"], Grammar.load(path / "G.txt"))

    def write(self, directory: Path, network: Network) -> None:
        self.lang.write(directory, {})
        self.grammar.save(directory / "G.txt")
        model = kinds.link_to(self.made_for, self.path)
        fields = {"model": model, "tree": self.tree}
        GRAPH_FORMAT.write(directory / "graph.json", fields)
        write_arrays(directory / "graph.npz", network._asdict())

    @property
    def inputs(self) -> list[Input]:
        return [*self.lang.inputs, *files(self.path, "graph.npz")]

    def network(self) -> Network:
        return Network(**read_arrays(self.path / "graph.npz"))

    def model_for(self, decode_dir: Path, given: Path | None) -> ModelDir:
        """The model given; or as in Kaldi, the one above the decode dir; or the graph's own."""
        above = decode_dir.parent
        is_model = kinds.kind_of(above) == kinds.MODEL or (above / "final.mdl").exists()
        found = ModelDir.open(given or (above if is_model else self.made_for), self.lang)
        if tree_digest(found.model) != self.tree:
            raise UserError(
                f"{self.path} was made for another tree than that of {found.path}. Run "
                f"utils/mkgraph.py on {found.path}, or give --model {self.made_for} if you meant "
                "that one and it has not been trained again."
            )
        return found
