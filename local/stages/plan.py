"""The recipe as commands: each entry of conf/recipe.yaml, expanded for one corpus."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from digitasr.frontend.options import FeatureKind
from digitasr.messages import truth
from digitasr.scripting.running import add_job_options, recipe_root, script_parser
from stages.command import Command
from stages.config import Rescoring
from stages.config_files import read_stages
from stages.corpus import Corpus
from stages.studies import FINAL, OOV_TEST, Studies
from stages.systems import MULTI

NEEDING_AUDIO = ("verify", "train_final", "decode_final")
_DATA_OPTIONS = ("skip_bad", "allow_commands", "channel")


def plan_parser(description: str | None) -> ArgumentParser:
    """The arguments of a script that works on a whole experiment: `[options] DATA EXP`."""
    parser = script_parser(description)
    parser.add_argument("--config", type=Path, help="YAML laid over conf/recipe.yaml")
    add_job_options(parser)
    parser.add_argument("--skip-bad", type=truth, help="leave out utterances at fault")
    parser.add_argument("--allow-commands", type=truth, help="run the commands in wav.scp")
    parser.add_argument("--channel", type=int, help="of a recording, counting from 1")
    parser.add_argument("--encoder", help="a pretrained speech encoder, for the system pretrained")
    parser.add_argument("data", type=Path, help="holds the data dirs train, dev and test*")
    parser.add_argument("exp", type=Path, help="holds all that the steps write")
    return parser


class Plan(Studies):
    @staticmethod
    def of(given: Namespace) -> "Plan":
        options = {
            key: value for key in _DATA_OPTIONS if (value := getattr(given, key)) is not None
        }
        root = recipe_root(Path(__file__).parent)
        return Plan(root, Corpus(given.data), given.exp, given.config, options, given.encoder)

    def fold(self, name: str) -> "Plan":
        corpus = Corpus(self.corpus.directory / name)
        return Plan(
            self.root, corpus, self.exp / name, self.changes, self.data_options, self.encoder
        )

    def parts_of(self, stage: int) -> list[str]:
        stages = read_stages(self.root)
        own = [part for part, number in stages.parts.items() if number == stage]
        return ["train", "decode", *own] if stage in stages.systems else own

    def commands(self, part: str, stage: int | None = None, anyway: bool = False) -> list[Command]:
        """In an order in which they can run. Of the systems, only those of `stage`, if given.

        Those that the corpus has no audio for are left out, unless they are wanted `anyway`.
        """
        if part in NEEDING_AUDIO and not (anyway or self.corpus.has_audio):
            return []
        return [each for each in self._commands(part) if stage in (None, each.stage)]

    def result(self, system: str, name: str) -> Command:
        """What chooses the hypotheses of a system or a rescoring, and counts their errors."""
        if system in self.recognisers:
            return self.recognition(system, name)
        return (self.decoding if system in self.config.systems else self.rescoring)(system, name)

    @property
    def rescorings(self) -> dict[str, Rescoring]:
        return {k: entry for k, entry in self.config.rescorings.items() if k not in self.skipped}

    @property
    def _rescored(self) -> list[str]:
        sources = (each.source for each in self.rescorings.values())
        return list(dict.fromkeys([self.config.sem.source, *sources]))

    def _commands(self, part: str) -> Iterator[Command]:
        config, corpus = self.config, self.corpus
        match part:
            case "validate":
                yield self.validation
            case "lang":
                yield from (self.dictionary, self.lang)
            case "features":
                for name in corpus.names:
                    for kind in get_args(FeatureKind):
                        yield from (
                            self.copy(kind, name),
                            self.raw_features(kind, name),
                            self.features(kind, name),
                        )
                multi = [system for system in config.systems if self.training_set(system) == MULTI]
                if multi:
                    yield self.augmentation
                for kind in dict.fromkeys(self.pipeline(system).features for system in multi):
                    yield from (
                        self.copy(kind, MULTI),
                        self.raw_features(kind, MULTI),
                        self.features(kind, MULTI),
                    )
            case "train":
                yield from map(self.model, config.systems)
            case "decode":
                for system in config.systems:
                    yield self.graph(system)
                    yield from (self.decoding(system, name) for name in corpus.decoded)
            case "profile":
                yield from filter(None, [self.word_profile])
            case "nbest":
                systems = sorted({*self._rescored, config.verifier.source, *config.nbest_of})
                yield from (
                    self.nbest(system, name) for system in systems for name in corpus.decoded
                )
            case "sem":
                yield from map(self.sem, self._rescored)
            case "rescore":
                yield from (
                    self.structure(s, name) for s in self._rescored for name in corpus.decoded
                )
                for name in corpus.decoded:
                    for row, entry in self.rescorings.items():
                        if entry.tune != "oracle" or name in corpus.scored:
                            yield self.rescoring(row, name)
            case "markov":
                yield from filter(None, [self.transformation_trials])
            case "verify":
                yield from filter(None, [self.verifier, self.word_trials])
            case "isolated":
                yield from filter(None, [self.isolated])
            case "train_final":
                for networks in [self.networks, *([self.heads] if self.encoder else [])]:
                    yield from (networks, self.calibration_of(networks), self.export_of(networks))
            case "decode_final":
                for system in self.recognisers:
                    yield from (self.recognition(system, name) for name in corpus.decoded)
                    if corpus.find(OOV_TEST) and system != FINAL:
                        yield self.recognition(system, OOV_TEST)
