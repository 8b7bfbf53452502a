"""Kaldi's ways on the command line: its config files, and its options that we do not have."""

import logging
import re
import shlex
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from digitasr.errors import UserError
from digitasr.formats.settings_files import read_value
from digitasr.formats.text import numbered_lines

log = logging.getLogger(__name__)

_MEANINGLESS = {
    "stage": "a step that is up to date is skipped, and any other runs whole",
    "use-graphs": "transcripts are compiled as they are needed",
    "num-threads": "--nj sets the jobs",
    "parallel-opts": "--cluster names a queue",
    "max-fmllr-jobs": "--nj sets the jobs",
    "compress": "features are never compressed",
    "write-utt2num-frames": "it is always written",
    "write-utt2dur": "durations are read from the audio",
    "randprune": "statistics are never pruned",
    "position-dependent-phones": "a tree can always ask where words begin and end",
    "share-silence-phones": "all silence phones are one model",
    "num-extra-phone-disambig-syms": "graphs need no disambiguation symbols",
    "validate-opts": "every data dir is checked as it is read",
    "remove-oov": "the OOV word is never in a graph unless it is a spoken word",
    "mono": "the model tells its kind",
    "minimize": "lattices are exact as they are",
}
_KALDIS_CONTEXT = "4"  # On a side that --splice-opts leaves out.
_FLAGS = ("mono", "remove-oov")  # These take no value.

_TUNE, _MODEL = "Use --set tune.graph=[...] and tune.words=[...].", "Use --model."
_MONO_REALIGNS = "1 2 3 4 5 6 7 8 9 10 12 14 16 18 20 23 26 29 32 35 38"
# Each with the defaults of Kaldi's scripts, which are accepted, and what to use in its place.
_NOT_BUILT: dict[str, tuple[Sequence[str], str]] = {
    "fmllr-update-type": (["full"], ""),
    "cancel": (["true"], ""),
    "drop-frames": (["false"], ""),
    "weight-tau": (["10"], "Mixture weights stay as they are."),
    "careful": (["false"], ""),
    "train-tree": (["true"], ""),
    "cluster-thresh": (["-1"], "LEAVES is an upper bound: see train.speaker_parts."),
    "power": (["0.25", "0.2"], ""),
    "num-sil-states": (["5"], "Give train_mono.py --set train.silence_states=N."),
    "num-nonsil-states": (["3"], "Give train_mono.py --set train.states=N."),
    "transition-scale": (["1.0"], ""),
    "self-loop-scale": (["0.1"], ""),
    "scale-opts": (["--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"], ""),
    "use-segments": (["true"], ""),
    "print-silence": (["false"], ""),
    "frame-shift": (["0.01"], "Times follow the features' own frame shift."),
    "fake": (["false"], "Train with --set frontend.normalize=none."),
    "two-channel": (["false"], ""),
    "realign-iters": (["10 20 30", _MONO_REALIGNS], "Use --set train.schedule.realign_every=N."),
    "fmllr-iters": (["2 4 6 12"], "Use --set train.fmllr.passes=N."),
    "mllt-iters": (["2 4 6 12"], ""),
    "max-iter-inc": (["25", "30"], ""),
    "initial-beam": (["6"], ""),
    "regular-beam": (["10"], "Use --beam."),
    "first-max-active": (["2000"], ""),
    "exit-stage": (["-100"], ""),
    "transform-dir": ([""], "steps/decode_fmllr.py estimates its own transforms."),
    "delta-opts": ([""], "Use --set frontend.deltas=N and frontend.delta_window=N."),
    "scoring-opts": ([""], _TUNE),
    "min-lmwt": (["5", "7"], _TUNE),
    "max-lmwt": (["17", "20"], _TUNE),
    "word-ins-penalty": (["0.0,0.5,1.0"], _TUNE),
    "iter": (["", "final"], _MODEL),
    **dict.fromkeys(("alignment-model", "adapt-model", "final-model"), ([""], _MODEL)),
    **dict.fromkeys(("context-opts", "use-lda-mat", "phone-map", "unk-fst", "si-dir"), ([""], "")),
    **dict.fromkeys(("phone-symbol-table", "fake-dims", "tree-stats-opts"), ([""], "")),
    **dict.fromkeys(("cluster-phones-opts", "compile-questions-opts"), ([""], "")),
    "decode-extra-opts": ([""], ""),
}


def read_config_lines(path: Path) -> list[str] | None:
    """The options of a file of `name=value` lines, such as conf/decode.config. None for YAML."""
    options = []
    for number, line in numbered_lines(path):
        if line.startswith("#"):
            continue
        if not (match := re.fullmatch(r"(?:--)?([\w-]+)\s*=\s*(.*)", line)):
            return None
        try:
            value = " ".join(shlex.split(match[2], comments=True)).removesuffix(";")
        except ValueError:
            raise UserError(f"{path}:{number}: a quote is never closed. Close it.") from None
        options.append(f"--{match[1]}={value}")
    return options


def for_argparse(
    arguments: Sequence[str], own: Collection[str], switches: Collection[str]
) -> Iterator[str]:
    """Kaldi's command line in argparse's form, less its options that are not among a step's `own`.

    `switches` take true or false, and mean true with neither.
    """
    rest = list(arguments)
    while rest:
        word = rest.pop(0)
        if word == "--":
            yield from (word, *rest)
            return
        flag, equals, value = word.partition("=")
        name = flag[2:].replace("_", "-")
        if not flag.startswith("--") or name == "help":
            yield word
        elif name in switches and not equals:
            yield f"--{name}={rest.pop(0) if rest and rest[0] in ('true', 'false') else 'true'}"
        elif name in own and not (name.endswith("-opts") and rest and not equals):
            yield f"--{name}{equals}{value}"
        elif name in (*own, *_MEANINGLESS, *_NOT_BUILT, "cmd"):
            if not equals and name not in _FLAGS and rest:
                value = rest.pop(0)
            if name in own:
                yield f"--{name}={value}"  # Its value looks like an option itself.
            else:
                _pass_over(name, value)
        else:
            yield word


def add_cmvn_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--cmvn-opts", metavar="OPTS", help="--norm-means and --norm-vars: see frontend.normalize")
    add("--norm-vars", choices=("true", "false"), help="the same as --cmvn-opts --norm-vars=...")


def apply_training_options(given: Namespace, change: Callable[[str, object], None]) -> None:
    """Turn LEAVES, GAUSSIANS and the nested options into settings. `auto` leaves a size to them."""
    words = defaultdict(lambda: None, vars(given))
    for key, text in (("leaves", words["leaves"]), ("schedule.gaussians", words["gaussians"])):
        if text not in (None, "auto"):
            change(f"train.{key}", read_value(str(text)))
    cmvn = _nested_options(words["cmvn_opts"], "--cmvn-opts", ("norm-means", "norm-vars"))
    variance = words["norm_vars"] or cmvn.get("norm-vars")
    if cmvn.get("norm-means") == "false":
        change("frontend.normalize", "none")
    elif cmvn or variance is not None:
        change("frontend.normalize", "mean" if variance in (None, "false") else "mean_variance")
    sides = ("left-context", "right-context")
    if splice := _nested_options(words["splice_opts"], "--splice-opts", sides):
        left, right = (splice.get(side, _KALDIS_CONTEXT) for side in sides)
        if left != right:
            raise UserError(
                "--splice-opts with unequal contexts is not built here. Make them equal."
            )
        change("frontend.splice", read_value(left))


def _nested_options(text: str | None, flag: str, known: Sequence[str]) -> dict[str, str]:
    """The options within one such as `--splice-opts "--left-context=3"`."""
    found = dict(word.removeprefix("--").partition("=")[::2] for word in (text or "").split())
    if unknown := sorted(found.keys() - set(known)):
        raise UserError(
            f"{flag} --{unknown[0]} is not built here. It takes --{', --'.join(known)}."
        )
    return found


def _pass_over(name: str, value: str) -> None:
    if name == "cmd":
        if value.split() and Path(value.split()[0]).name != "run.pl":
            log.info(
                "--cmd %s is not used, so this runs here. --cluster sends work to a queue", value
            )
    elif name in _MEANINGLESS:
        log.info("--%s means nothing here: %s", name, _MEANINGLESS[name])
    elif _plain(value) not in map(_plain, _NOT_BUILT[name][0]):
        cure = _NOT_BUILT[name][1] or "Leave it out."
        raise UserError(f"Kaldi's --{name} would change the result, and is not built here. {cure}")


def _plain(value: str) -> list[str]:
    """A value in a form where 0.10 is 0.1, and the order of the words does not matter."""
    return sorted(re.sub(r"\d+\.?\d*", lambda number: f"{float(number[0]):g}", value).split())
