"""The commands of the papers' experiments on the systems, and of the final recogniser."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from digitasr import __version__
from digitasr.errors import UserError
from digitasr.formats.settings import value_text
from digitasr.outputs.record import Record
from digitasr.structure.scorer import LEARNT_SCORES
from stages.command import Command
from stages.planner import once
from stages.systems import COPIED, Systems, tuning_options

FINAL, FINAL_ALONE, PRETRAINED = "final", "final_alone", "pretrained"
OOV_TEST = "oov_test"  # A data dir of speech outside the vocabulary, which should be rejected.


class Studies(Systems):
    @cached_property
    def skipped(self) -> list[str]:
        """The optional entries that rest on what an earlier release did not make."""
        config = self.config
        systems = [
            name
            for name, entry in config.systems.items()
            if entry.optional and not self._release(name) and self._is_older(str(entry.source))
        ]
        rows = [
            name
            for name, entry in config.rescorings.items()
            if entry.source in systems
            or (entry.optional and not entry.headline and self._unlearnt(entry.source))
        ]
        return systems + rows

    @cached_property
    def word_profile(self) -> Command | None:
        systems = (
            name for name, each in self.config.systems.items() if each.method == "whole_words"
        )
        if not (system := next(systems, None)):
            return None
        model, out = self.model(system), self.exp / "word_profile"
        arguments = [
            self.features_of(system, "train").directory,
            self.lang_dir,
            model.directory,
            out,
        ]
        return self.command(
            "profile", "steps/expected_scores", arguments, [Record(out, "trials")], [model]
        )

    @once
    def nbest(self, system: str, name: str) -> Command:
        decode = self.decoding(system, name)
        return self.command(
            "nbest",
            "steps/lattice_to_nbest",
            [self.features_of(system, name).directory, self.lang_dir, decode.directory],
            [Record(decode.directory / "nbest", "nbest")],
            [decode],
        )

    @once
    def sem(self, system: str) -> Command:
        entry, model = self.config.sem, self.model(system)
        features = self.features(entry.frontend.features, "train")
        out = self.exp / ("" if system == entry.source else system) / "sem"
        arguments = [features.directory, self.lang_dir, model.directory, out]
        return self.command(
            "sem",
            "steps/train_edge_models",
            arguments,
            [Record(out, "model")],
            [features, model],
            own=COPIED,
        )

    @once
    def structure(self, system: str, name: str) -> Command:
        features, sem = self.features(self.config.sem.frontend.features, name), self.sem(system)
        decode = self.decode_dir(system, name)
        return self.command(
            "rescore",
            "steps/score_structure",
            [features.directory, sem.directory, decode],
            [Record(decode / "structure", "scores")],
            [features, self.nbest(system, name), sem],
        )

    @once
    def rescoring(self, row: str, name: str) -> Command:
        source, tune = self.config.rescorings[row].source, self.values["rescorings"][row]["tune"]
        if tune != "oracle":
            tune = {name: each for name, each in tune.items() if name not in self._unlearnt(source)}
        data, out = self.features_of(source, name).directory, self.decode_dir(row, name)
        dev = [] if tune == "oracle" else self.tuning(source, name)
        options = ["--oracle", "true"] if tune == "oracle" else tuning_options(dev)
        listed = tune != "oracle" and tune and all(isinstance(each, list) for each in tune.values())
        for score, weights in tune.items() if listed else ():
            options += ["--tune", f"{score}={','.join(map(value_text, weights))}"]
        sets = [name, str(self.corpus.dev)] if dev else [name]
        return self.command(
            "rescore",
            "steps/rescore_nbest",
            [data, self.lang_dir, self.decode_dir(source, name), out],
            [Record(out, "result")],
            [self.structure(source, each) for each in sets],
            own={"tune": tune},
            spelt_out=["tune"] if listed or tune == "oracle" else [],
            options=options,
            reads=[each.directory for each in dev],
        )

    @cached_property
    def transformation_trials(self) -> Command | None:
        entry, out = self.config.markov, self.exp / "markov"
        models = [self.model(entry.source), self.model(entry.reference)]
        train, *tests = (self.features_of(entry.source, n) for n in ("train", *self.corpus.scored))
        if not tests:
            return None
        return self.command(
            "markov",
            "steps/try_transformations",
            [train.directory, self.lang_dir, *(each.directory for each in (*models, *tests)), out],
            [Record(out, "trials")],
            [*models, *tests],
            own=COPIED | {"align_beam": self.values["systems"][entry.reference]["train"]["beam"]},
            options=self._tuning_set,
            reads=[each.directory for each in tests],
        )

    @cached_property
    def verifier(self) -> Command:
        entry, out = self.config.verifier, self.exp / "verifier"
        models = [self.model(entry.source), self.model(entry.targets)]
        train = self.features_of(entry.source, "train").directory
        return self.command(
            "verify",
            "steps/train_anti_models",
            [train, self.lang_dir, *(each.directory for each in models), out],
            [Record(out, "model")],
            models,
            own={"decode": self.values["systems"][entry.source]["decode"]},
            options=self._oov_options,
            reads=self._oov,
        )

    @cached_property
    def word_trials(self) -> Command | None:
        entry, out = self.config.verifier, self.verifier.directory
        pairs = [
            each
            for name in self.corpus.scored
            for each in (self.features_of(entry.targets, name), self.decoding(entry.source, name))
        ]
        if not pairs:
            return None
        return self.command(
            "verify",
            "steps/verify",
            [out, self.lang_dir, *(each.directory for each in pairs), out],
            [Record(out, "trials")],
            [self.verifier, *pairs],
            own=COPIED,
            options=self._tuning_set,
            reads=[each.directory for each in pairs],
        )

    @cached_property
    def isolated(self) -> Command | None:
        if not (data := self.corpus.find("isolated")):
            return None
        train, out = self.corpus.find("train"), self.exp / "isolated"
        return self.command(
            "isolated",
            "steps/recognize_isolated",
            [data, out],
            [Record(out, "trials")],
            own=self.lexicon,
            options=["--rate-of", train] if train else [],
        )

    @property
    def recognisers(self) -> list[str]:
        return [FINAL_ALONE, FINAL, *[PRETRAINED] * bool(self.encoder)]

    @cached_property
    def networks(self) -> Command:
        return self._networks("steps/train_nnet", self.exp / FINAL / "nnet", {})

    @cached_property
    def heads(self) -> Command:
        if PRETRAINED in (*self.config.systems, *self.config.rescorings):
            raise UserError(f"--encoder makes the system {PRETRAINED}. Rename your own.")
        out = self.exp / PRETRAINED / "heads"
        return self._networks("steps/train_heads", out, {"encoder": self.encoder})

    @once
    def calibration_of(self, networks: Command) -> Command:
        needs, out = [networks, self.verifier], networks.directory.parent / "calibration"
        return self.command(
            "train_final",
            "steps/calibrate",
            [*self._final_training, *(each.directory for each in needs), out],
            [Record(out, "model")],
            needs,
            options=self._oov_options,
            reads=self._oov,
        )

    @once
    def export_of(self, networks: Command) -> Command:
        needs, out = [networks, self.calibration_of(networks)], networks.directory.parent
        arguments = [*(each.directory for each in needs), out]
        needs += [self.model(self.config.final.source), self.verifier]
        return self.command(
            "train_final", "steps/export_model", arguments, [Record(out, "model")], needs
        )

    @property
    def final(self) -> Command:
        return self.export_of(self.networks)

    @once
    def recognition(self, system: str, name: str) -> Command:
        copies = [] if name == OOV_TEST else [self.copy("mfcc", name)]
        data = copies[0].directory if copies else self.corpus.directory / name
        options: list[Path | str] = ["--lang", self.lang_dir] if copies else ["--oov", "true"]
        options += ["--alone", "true"] if system != FINAL else []
        model = self.export_of(self.heads) if system == PRETRAINED else self.final
        out = self.decode_dir(system, name)
        return self.command(
            "decode_final",
            "steps/recognize",
            [model.directory / "model", data, out],
            [Record(out, "result")],
            [model, *copies],
            own=COPIED if copies else {},
            options=options,
        )

    def _networks(self, script: str, out: Path, own: dict[str, str | None]) -> Command:
        source = self.config.final.source
        return self.command(
            "train_final",
            script,
            [*self._final_training, out],
            [Record(out, "model")],
            [self.model(source)],
            own={"decode": self.values["systems"][source]["decode"], **own},
            options=self._oov_options,
            reads=self._oov,
        )

    def _release(self, system: str) -> str | None:
        """The one that made its model, if any has."""
        fields = Record(self.exp / system, "model").read()
        return fields.get("release", "0.1") if fields else None

    def _is_older(self, system: str) -> bool:
        return self._release(system) not in (None, __version__)

    def _unlearnt(self, system: str) -> Sequence[str]:
        """The scores that its edge models lack, if they are version 0.1's."""
        return LEARNT_SCORES if "digest" in self.sem(system).makes[0].read() else ()

    @property
    def _final_training(self) -> list[Path]:
        source = self.config.final.source
        return [self.features_of(source, "train").directory, self.lang_dir, self.exp / source]

    @property
    def _oov(self) -> list[Path]:
        return list(filter(None, [self.corpus.find("oov_train")]))

    @property
    def _oov_options(self) -> list[Path | str]:
        return ["--oov-data", *self._oov] if self._oov else []

    @property
    def _tuning_set(self) -> list[str]:
        return ["--tune-on", self.corpus.dev] if self.corpus.dev else []
