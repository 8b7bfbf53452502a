"""An experiment: its data, its settings, and what is made from what under exp/."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from digitasr.errors import UserError
from digitasr.formats.lexicon import (
    Lexicon,
    alternatives,
    read_dict_dir,
    read_lexicon,
    read_symbols,
)
from digitasr.formats.text import read_transcripts
from digitasr.frontend.options import FeatureKind, FeatureOptions, read_feature_options
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.frontend.stored import StoredFeatures, read_features
from digitasr.parallel import Item, Result, Workers
from digitasr.recipe.config_files import read_config
from digitasr.recipe.data import Data
from digitasr.recipe.fingerprints import digest, file_digest
from digitasr.recipe.product import Product
from digitasr.training.held_out import Parts

FINAL, FINAL_ALONE = "final", "final_alone"
OOV_TEST = "oov_test"  # A data dir of speech outside the vocabulary, which should be rejected.


class Experiment:
    def __init__(
        self,
        root: Path,
        data: Path,
        exp: Path,
        changes: Path | None,
        workers: Workers,
        options: Mapping[str, Any] | None = None,
    ):
        """`root` holds conf/recipe.yaml. `changes` is the user's file of settings, and `options`
        those of its section `data` that the command line gives."""
        self.root, self.exp, self.changes, self.workers = root, exp, changes, workers
        self.config = read_config(root / "conf/recipe.yaml", changes)
        self.data = Data(data, exp, replace(self.config.data, **(options or {})), workers.local)

    def fold(self, name: str) -> "Experiment":
        data, exp = self.data.directory / name, self.exp / name
        return Experiment(
            self.root, data, exp, self.changes, self.workers, asdict(self.data.settings)
        )

    def side_by_side(
        self, work: Callable[["Experiment", Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Independent parts of a step. Each gets this experiment, with its share of the jobs."""

        def part(workers: Workers, item: Item) -> Result:
            own = copy.copy(self)
            own.workers = workers
            return work(own, item)

        return self.workers.side_by_side(part, items)

    def locate(self, name: str) -> Path:
        """A file named in the settings: beside them, in the working directory, or in the recipe."""
        folders = [*([self.changes.parent] if self.changes else []), Path(), self.root]
        for folder in folders:
            if (folder / name).exists():
                return folder / name
        raise UserError(f"{name}, named in the settings, does not exist. Correct its path.")

    # What the user gives.

    @cached_property
    def lexicon_path(self) -> Path | None:
        """None if the built-in lexicon serves."""
        chosen = self.config.language.lexicon
        return self.locate(chosen) if chosen else self.data.find("dict", "local/dict")

    @cached_property
    def given_lexicon(self) -> Lexicon:
        """The user's. Without one, the built-in words, and any others spelt by their letters."""
        language, path = self.config.language, self.lexicon_path
        path = path or self.locate(language.builtin_lexicon)
        lexicon = read_dict_dir(path) if path.is_dir() else read_lexicon(path)
        symbols = read_symbols((path if path.is_dir() else path.parent) / "symbols.txt")
        lexicon = replace(
            lexicon, symbols=symbols or read_symbols(self.locate(language.builtin_symbols))
        )
        if self.lexicon_path:
            return lexicon
        sets = [*self.data.names] if self.data.find("train") else ["isolated"]
        texts = (self.data.directory / name / "text" for name in sets)
        tokens = {
            t
            for text in texts
            if text.exists()
            for each in read_transcripts(text, []).values()
            for t in each
        }
        return lexicon.with_spellings(
            word for word in lexicon.spoken(tokens) if not lexicon.knows(word)
        )

    @cached_property
    def arpa_path(self) -> Path | None:
        chosen = self.config.language.arpa
        return self.locate(chosen) if chosen else self.data.find("lm.arpa", "lm.arpa.gz")

    def feature_options(self, kind: FeatureKind) -> FeatureOptions:
        path = self.locate(getattr(self.config.features, kind))
        return read_feature_options(path, kind, self.data.rate)

    def frontend(self, settings: PipelineSettings) -> FrontEnd:
        return FrontEnd(self.feature_options(settings.features), settings)

    def check_same_frames(self, one: FrontEnd, other: FrontEnd) -> None:
        """For one front end's frames to be labelled by an alignment on the other's."""
        ours, theirs = (
            (
                each.frame_seconds,
                each.options.rate,
                each.options.frame_length,
                each.options.snip_edges,
            )
            for each in (one, other)
        )
        if ours != theirs:
            raise UserError(
                f"the {one.options.kind} and {other.options.kind} features have different frames. "
                "Give them one --sample-frequency, --frame-length, --frame-shift and --snip-edges."
            )

    def pipeline(self, system: str) -> PipelineSettings:
        entry = self.config.systems[system]
        return entry.frontend or self.pipeline(str(entry.source))

    def systems_of(self, stage: int) -> list[str]:
        return [name for name, system in self.config.systems.items() if system.stage == stage]

    @property
    def rescored(self) -> list[str]:
        sources = (entry.source for entry in self.config.rescorings.values())
        return list(dict.fromkeys([self.config.sem.source, *sources]))

    @cached_property
    def parts(self) -> Parts:
        return Parts.deal(self.data["train"].utterances, self.config.held_out.parts)

    @property
    def bands(self) -> FeatureOptions:
        """What the neural scorers see."""
        return read_feature_options(self.locate(self.config.final.bands), "fbank", self.data.rate)

    # What the steps make.

    @cached_property
    def lang(self) -> Product:
        lexicon = self.given_lexicon
        transcripts = [utterance.words for utterance in self.data["train"].utterances]
        if not self.lexicon_path:  # A word of a test set alone changes nothing that is trained.
            said = lexicon.spoken({token for words in transcripts for token in words or ()})
            lexicon = lexicon.restricted(
                lexicon.entries.keys() & {w for each in said for w in alternatives(each)}
            )
        data = {
            "train/text": digest(transcripts),
            "the lexicon": digest([lexicon.entries, sorted(lexicon.marks), lexicon.symbols]),
            "the language model": file_digest(self.arpa_path) if self.arpa_path else "",
        }
        settings = [self.config.language.lengths, self.config.language.max_vocabulary]
        return Product(self.exp / "lang", "lang", 2, [*settings, not self.lexicon_path], data)

    def features(self, kind: FeatureKind, name: str) -> Product:
        directory = self.exp / "features" / kind / name
        return Product(directory, "features", 3, self.feature_options(kind), self.data[name].audio)

    def stored(self, kind: FeatureKind, name: str) -> list[StoredFeatures]:
        return read_features(self.features(kind, name).require(), self.data[name].utterances)

    def model(self, system: str) -> Product:
        entry = self.config.systems[system]
        inputs = [self.lang, self.features(self.pipeline(system).features, "train")]
        inputs += [self.model(entry.source)] if entry.source else []
        settings = {"method": entry.method, "frontend": entry.frontend, "train": entry.train}
        settings |= {"noisy_copies_under": entry.noisy_copies_under}
        labels = self.data["train"].labels
        return Product(self.exp / system, "model", entry.stage, settings, labels, inputs)

    def decode_dir(self, system: str, name: str) -> Path:
        return self.exp / system / f"decode_{name}"

    def lattices(self, system: str, name: str) -> Product:
        entry = self.config.systems[system]
        inputs = [
            self.lang,
            self.features(self.pipeline(system).features, name),
            self.model(system),
        ]
        settings: list[object] = [entry.decode, entry.adapt, entry.fmllr, entry.score]
        settings += [self.config.markov.transformations] * (entry.score != "likelihood")
        directory = self.decode_dir(system, name)
        return Product(
            directory,
            "lattices",
            entry.stage,
            settings,
            inputs=inputs,
        )

    def nbest(self, system: str, name: str) -> Product:
        directory, inputs = self.decode_dir(system, name) / "nbest", [self.lattices(system, name)]
        return Product(directory, "nbest", 9, self.config.nbest, inputs=inputs)

    def sem(self, system: str) -> Product:
        entry = self.config.sem
        inputs = [self.features(entry.frontend.features, "train"), self.model(system)]
        directory = self.exp / ("" if system == entry.source else system) / "sem"
        return Product(directory, "model", 10, entry, inputs=inputs)

    def structure_scores(self, system: str, name: str) -> Product:
        features = self.features(self.config.sem.frontend.features, name)
        inputs = [features, self.nbest(system, name), self.sem(system)]
        return Product(self.decode_dir(system, name) / "structure", "scores", 11, inputs=inputs)

    @property
    def transformation_trials(self) -> Product:
        entry, names = self.config.markov, self.data.scored
        systems = (entry.source, entry.reference)
        inputs = [self.model(system) for system in systems]
        inputs += [self.features(self.pipeline(s).features, n) for s in systems for n in names]
        ctms = {n: path for name in names if (path := self.data.find(n := f"{name}/phones.ctm"))}
        data = self.data.fingerprints(*names) | {n: file_digest(path) for n, path in ctms.items()}
        return Product(self.exp / "markov", "trials", 12, entry, data, inputs)

    @cached_property
    def verifier(self) -> Product:
        entry, data = self.config.verifier, self.data.fingerprints("oov_train")
        inputs = [self.model(entry.source), self.model(entry.targets)]
        settings = [entry, self.config.systems[entry.source].decode, self.config.held_out]
        return Product(self.exp / "verifier", "model", 13, settings, data, inputs)

    @property
    def word_trials(self) -> Product:
        entry, names = self.config.verifier, self.data.scored
        inputs = [self.verifier, *(self.nbest(entry.source, name) for name in names)]
        inputs += [self.features(self.pipeline(entry.targets).features, name) for name in names]
        data = self.data.fingerprints(*names)
        return Product(self.exp / "verifier", "trials", 13, data=data, inputs=inputs)

    @property
    def whole_word_system(self) -> str | None:
        return next((n for n, s in self.config.systems.items() if s.method == "whole_words"), None)

    @property
    def word_profile(self) -> Product | None:
        if not (system := self.whole_word_system):
            return None
        return Product(self.exp / "word_profile", "trials", 8, inputs=[self.model(system)])

    @property
    def isolated(self) -> Product:
        entry, data = self.config.isolated, self.data["isolated"]
        kinds = (entry.hmm.frontend.features, self.config.sem.frontend.features)
        sources = data.audio | data.labels | {"the lexicon": digest(self.given_lexicon.entries)}
        settings = [entry, *map(self.feature_options, kinds)]
        return Product(self.exp / "isolated", "trials", 14, settings, sources)

    @cached_property
    def final(self) -> Product:
        entry, sem = self.config.final, self.config.sem
        inputs = [
            self.model(entry.source),
            self.features(sem.frontend.features, "train"),
            self.verifier,
        ]
        settings = [entry, self.bands, sem.frontend, sem.ratio]
        return Product(self.exp / FINAL, "model", 15, settings, inputs=inputs)

    def result(self, system: str, name: str) -> Product:
        """The chosen hypotheses of a system or a rescoring, and their errors."""
        if system in (FINAL, FINAL_ALONE):
            data, directory = self.data.fingerprints(name), self.decode_dir(system, name)
            return Product(directory, "result", 15, self.config.nbest, data, [self.final])
        names = sorted({name, self.data.tuning_set(name)})
        if system in self.config.systems:
            entry = self.config.systems[system]
            stage: int = entry.stage
            settings, inputs = {"tune": entry.tune}, [self.lattices(system, n) for n in names]
        else:
            rescoring = self.config.rescorings[system]
            stage, settings = 11, asdict(rescoring)
            inputs = [self.structure_scores(rescoring.source, n) for n in names]
            inputs += [self.nbest(rescoring.source, n) for n in names]
        labels = {key: value for n in names for key, value in self.data[n].labels.items()}
        return Product(self.decode_dir(system, name), "result", stage, settings, labels, inputs)
