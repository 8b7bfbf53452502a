"""The commands that make the lang dir and the features, and train and decode each system."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from digitasr.formats.settings import value_at
from digitasr.frontend.options import FeatureKind
from digitasr.outputs.record import Record
from stages.command import Command
from stages.methods import METHODS
from stages.planner import Planner, once

# The utterances at fault were left out when the data dirs were copied.
COPIED = {"data.skip_bad": False}
MULTI = "train_multi"  # train, with a noisy copy of each utterance.
_SIZES = ("train.leaves", "train.schedule.gaussians")


class Systems(Planner):
    @cached_property
    def lexicon(self) -> dict[str, Any]:
        """The corpus's own, as a setting, unless the settings name another."""
        found = None if self.config.language.lexicon else self.corpus.find("dict", "local/dict")
        return {"files.lexicon": str(found)} if found else {}

    @cached_property
    def validation(self) -> Command:
        arguments = [self.corpus.directory]
        return self.command("validate", "local/validate_corpus", arguments, own=self.lexicon)

    @cached_property
    def dictionary(self) -> Command:
        directory = self.lang_dir / "dict"
        return self.command(
            "lang",
            "local/prepare_dict",
            [self.corpus.directory / "train", directory],
            [Record(directory, "dict")],
            own=self.lexicon,
            renewed_for=Record(self.lang_dir, "lang"),
        )

    @cached_property
    def lang(self) -> Command:
        found = None if self.config.language.arpa else self.corpus.find("lm.arpa", "lm.arpa.gz")
        return self.command(
            "lang",
            "utils/prepare_lang",
            [self.dictionary.directory, "<unk>", self.lang_dir / "tmp", self.lang_dir],
            [Record(self.lang_dir, "lang")],
            [self.dictionary],
            own={"files.arpa": str(found)} if found else {},
        )

    @cached_property
    def augmentation(self) -> Command:
        copy, out = self.copy("mfcc", "train"), self.exp / "features" / MULTI
        return self.command(
            "features",
            "steps/augment_data_dir",
            [copy.directory, out],
            [Record(out, "data")],
            [copy],
            own=COPIED,
            renewed_for=Record(out, "data"),
        )

    @property
    def _checking(self) -> dict[str, Any]:
        """To find the utterances at fault, a copy must run the commands in wav.scp, if it may."""
        data = self.values["data"]
        return {"data.allow_commands": data["allow_commands"]} if data["skip_bad"] else {}

    def training_set(self, system: str) -> str:
        """Features alone cannot be augmented."""
        return (
            MULTI
            if self.config.systems[system].multi_condition and self.corpus.has_audio
            else "train"
        )

    @once
    def copy(self, kind: FeatureKind, name: str) -> Command:
        data, made = self.data_dir(kind, name), [self.augmentation] if name == MULTI else []
        return self.command(
            "features",
            "utils/copy_data_dir",
            [made[0].directory if made else self.corpus.directory / name, data],
            [Record(data, "data")],
            made,
            own=COPIED if made else self._checking,
            options=["--no-feats", "true"],
            renewed_for=Record(data, "features"),
        )

    @once
    def raw_features(self, kind: FeatureKind, name: str) -> Command:
        data = self.data_dir(kind, name)
        return self.command(
            "features",
            f"steps/make_{kind}",
            [data],
            [Record(data, "features")],
            [self.copy(kind, name)],
            own=COPIED,
            options=[] if name == "train" else ["--rate-of", self.data_dir(kind, "train")],
        )

    @once
    def features(self, kind: FeatureKind, name: str) -> Command:
        data, needs = self.data_dir(kind, name), [self.raw_features(kind, name)]
        return self.command(
            "features", "steps/compute_cmvn_stats", [data], [Record(data, "cmvn")], needs
        )

    def features_of(self, system: str, name: str) -> Command:
        return self.features(self.pipeline(system).features, name)

    @once
    def model(self, system: str) -> Command:
        entry, values = self.config.systems[system], self.values["systems"][system]
        method, features = (
            METHODS[entry.method],
            self.features_of(system, self.training_set(system)),
        )
        sources = [self.model(entry.source)] if entry.source and method.sources else []
        own = COPIED | {key: values.get(key) for key in ("train", "augment_under_hours")}
        own |= {"frontend": values["frontend"]} if method.has_frontend else {}
        sizes = _SIZES if method.has_sizes else ()
        return self.command(
            "train",
            f"steps/{method.step}",
            [
                *(str(value_at(values, key)) for key in sizes),
                features.directory,
                self.lang_dir,
                *(source.directory for source in sources),
                self.exp / system,
            ],
            [Record(self.exp / system, "model")],
            [self.lang, features, *sources],
            system=system,
            own={"train.beam": values["train"]["beam"]} if entry.method == "copy" else own,
            spelt_out=sizes,
        )

    @once
    def graph(self, system: str) -> Command:
        model = self.model(system)
        return self.command(
            "decode",
            "utils/mkgraph",
            [self.lang_dir, model.directory, model.directory / "graph"],
            [Record(model.directory / "graph", "graph")],
            [self.lang, model],
            system=system,
            own={"grammar": self.values["systems"][system]["decode"]["grammar"]},
        )

    @once
    def decoding(self, system: str, name: str) -> Command:
        entry, values = self.config.systems[system], self.values["systems"][system]
        graph, features = self.graph(system), self.features_of(system, name)
        directory, dev = self.decode_dir(system, name), self.tuning(system, name)
        step, options = "decode", tuning_options(dev)
        if entry.score != "likelihood":
            step = "decode_transformed"
            options += ["--train-data", self.features_of(system, "train").directory]
        elif entry.fmllr or entry.adapt:
            step = "decode_fmllr" if entry.fmllr else "decode_affine"
        return self.command(
            "decode",
            f"steps/{step}",
            [graph.directory, features.directory, directory],
            [Record(directory, "lattices"), Record(directory, "result")],
            [self.model(system), graph, features, *dev],
            system=system,
            own={
                key: values.get(key)
                for key in ("decode", "tune", "adapt", "fmllr", "score", "true_length")
            },
            options=options,
            reads=[each.directory for each in dev],
        )

    def tuning(self, system: str, name: str) -> list[Command]:
        """The decoding of dev, if that chooses the weights for this set."""
        dev = self.corpus.dev
        return [self.decoding(system, dev)] if dev and dev != name else []


def tuning_options(dev: Sequence[Command]) -> list[Path | str]:
    return ["--tune-on", dev[0].directory] if dev else []
