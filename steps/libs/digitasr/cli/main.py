"""The options of the command `digitasr`."""

import argparse
import gc
import importlib
import os
import sys
from pathlib import Path

from digitasr import __version__
from digitasr.limits import MAX_ARCS
from digitasr.messages import Parser, explained, truth, with_bare_switch


def parser() -> argparse.ArgumentParser:
    top = Parser(prog="digitasr", description="Connected-digit speech recognition.")
    top.add_argument("--version", action="version", version=f"digitasr {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="lay out the recipe in DIR, ready for ./run.sh")
    init.add_argument("dir", type=Path, metavar="DIR")

    recognize = commands.add_parser(
        "recognize", help="print `name word word ...` for each recording"
    )
    align = commands.add_parser("align", help="print word and phone times")
    listen = commands.add_parser(
        "listen", help="print `start end verdict word ...` for each string on standard input"
    )
    verify = commands.add_parser(
        "verify", help="print `name verdict confidence word ...` for a text that is claimed"
    )
    evaluate = commands.add_parser("evaluate", help="print errors and verdicts on labelled calls")
    adapt = commands.add_parser("adapt", help="tune a model on labelled calls, and write it to OUT")
    serve = commands.add_parser("serve", help="answer Vosk's and OpenAI's clients on a port")
    for each in (recognize, listen, align, verify, evaluate, adapt, serve):
        each.add_argument(
            "model",
            type=Path,
            metavar="MODEL",
            help="an exported model, such as EXP/final/model, or en for the ready-made English one",
        )
    _add_labelled_options(evaluate, adapt)
    _add_server_options(serve)
    for each in (recognize, listen, align, verify):
        each.add_argument("--channel", type=int, metavar="N", help="of several, counting from 1")
        each.add_argument("--rate", type=int, metavar="HZ", help="of audio that has no header")
        each.add_argument(
            "--encoding",
            metavar="NAME",
            help="of the same: s16le, f32le, ulaw, alaw or g722 (default: by the suffix, or s16le)",
        )

    add = recognize.add_argument
    add("audio", nargs="+", metavar="AUDIO", help="files, data dirs, or - for standard input")
    add("--split", action="store_true", help="a line for each string, with its times and verdict")
    for each in (recognize, verify, evaluate, adapt):
        each.add_argument(
            "--allow-commands",
            type=truth,
            default=False,
            metavar="BOOL",
            help="run the commands in a data dir's wav.scp (default: false)",
        )
    for each in (recognize, listen):
        add = each.add_mutually_exclusive_group().add_argument
        add("--json", action="store_true", help="an object a line, with times and confidence")
        add("--digits", action="store_true", help="numerals in place of words: 5551212")
        if each is recognize:
            add("--ctm", action="store_true", help="a word a line, with times and confidence")
            add("--segments", action="store_true", help="with --split, Kaldi's `segments` file")
        _add_search_options(each)

    align.add_argument("audio", metavar="AUDIO", help="a file, or - for standard input")
    align.add_argument(
        "text", nargs="+", metavar="TEXT", help="the words, or a file that holds them"
    )
    form = align.add_mutually_exclusive_group()
    form.add_argument("--ctm", action="store_true", help="the words as CTM (the default)")
    form.add_argument("--phones", action="store_true", help="the phones as CTM")
    form.add_argument("--textgrid", action="store_true", help="both, as a Praat TextGrid")
    form.add_argument("--json", action="store_true", help="both, each with its score")

    add = verify.add_argument
    add("audio", metavar="AUDIO", help="a file or -; or a data dir, which is listed worst first")
    add(
        "text", nargs="*", metavar="TEXT", help="the words or the number, or a file that holds them"
    )
    add("--json", action="store_true", help="an object a line, with times and confidence")
    _add_threshold(verify)

    add = commands.add_parser(
        "compare", help="print the utterances that changed, and the paired gain with its interval"
    ).add_argument
    add("before", type=Path, metavar="DECODE", help="a decode dir, ours or Kaldi's: the baseline")
    add("after", type=Path, metavar="DECODE", help="another of the same set")
    add("--data", type=Path, metavar="DIR", help="that set, for Kaldi's decodes or unscored ones")
    add("--json", action="store_true", help="all of it as one object")
    return top


def _add_search_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--nbest", type=int, metavar="N", help="up to N strings, as `name-rank word word ...`")
    add("--length", type=lengths, metavar="N", help="the number of digits: 16, or 7,10, or 4-6")
    add("--pattern", metavar="P", help="a regular expression over digits, such as '555d{4}'")
    add("--grammar", type=Path, metavar="FILE", help="a grammar in JSGF")
    add("--grammar-text", metavar="JSGF", help="the same, given here")
    add("--checksum", metavar="NAME", help="luhn, verhoeff, damm or mod97: a check to be passed")
    add("--keypad", type=truth, metavar="BOOL", help="hear keypad tones as digits (default: true)")
    add("--timeout", type=float, metavar="SECONDS", help="end if nothing is said for so long")
    _add_threshold(command)
    add(
        "--false-accepts",
        type=float,
        metavar="P",
        help="choose the threshold that accepts this share of wrong strings, such as 0.01",
    )
    add(
        "--pause", type=float, metavar="SECONDS", help="the silence that ends a string (default: 1)"
    )


def _add_labelled_options(
    evaluate: argparse.ArgumentParser, adapt: argparse.ArgumentParser
) -> None:
    for add in (evaluate.add_argument, adapt.add_argument):
        add("data", type=Path, metavar="DATA", help="a data dir, a CSV or TSV list, or a folder")
        add("--names", help="of a folder: how its paths end, such as '{speaker}_*_{text}'")
        add("--nj", type=int, metavar="N", help="jobs (default: the cores)")
    adapt.add_argument("out", type=Path, metavar="OUT", help="the directory of the new model")
    add = evaluate.add_argument
    add("--json", action="store_true", help="all of it as one object")
    add("--plot", type=Path, metavar="FILE", help="draw the acceptances, as a new PNG, PDF or SVG")
    add("--false-accepts", type=float, default=0.01, metavar="P", help="(default: 0.01)")
    add("--length", type=lengths, metavar="N", help="as for recognize, like the next three")
    add("--pattern", metavar="P")
    add("--grammar", type=Path, metavar="FILE")
    add("--checksum", metavar="NAME")


def _add_server_options(serve: argparse.ArgumentParser) -> None:
    add = serve.add_argument
    add("--host", default="127.0.0.1", help="any but loopback needs a token (default: 127.0.0.1)")
    add("--port", type=int, default=2700, help="0 takes a free one (default: 2700, as Vosk)")
    add("--token", help="what clients must show. $DIGITASR_TOKEN keeps it off the command line")
    add("--nj", type=int, metavar="N", help="processes (default: the cores)")
    add(
        "--max-calls",
        type=int,
        metavar="N",
        help="at once (default: 250 a core, while it keeps up)",
    )
    add("--idle-seconds", type=float, default=30, metavar="S", help="of a client (default: 30)")


def _add_threshold(command: argparse.ArgumentParser) -> None:
    text = "the least confidence to accept (default: the model's)"
    command.add_argument("--threshold", type=float, metavar="T", help=text)


def lengths(text: str) -> list[int]:
    found: list[int] = []
    for part in text.split(","):
        first, last = (int(end) for end in (part.split("-", 1) if "-" in part else [part, part]))
        if last < first:
            raise argparse.ArgumentTypeError(f"{part} runs backwards. Write {last}-{first}")
        found += range(first, min(last, first + MAX_ARCS) + 1)
    return found


def main() -> None:
    arguments = parser().parse_args(with_bare_switch(sys.argv[1:], "--allow-commands"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its products are too small to share.
    gc.disable()  # Collecting during the imports would take a tenth of a short run.
    command = importlib.import_module(f"digitasr.cli.{arguments.command}")
    gc.enable()
    with explained("digitasr"):
        sys.exit(command.run(arguments))
