"""Bringing the records of an older release's experiment up to today's form.

Those of version 0.1 name no inputs. They hold hashes of the data, and of the records that they were
made from, by which their inputs are found here. No model or result is changed.
"""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

from digitasr.directories.copying import Part, write_parts
from digitasr.directories.data import DataDir
from digitasr.directories.features import Description
from digitasr.errors import UserError
from digitasr.formats.datadir import read_data_dir
from digitasr.formats.dict_dir import read_dict_dir
from digitasr.formats.lexicon import differing_words
from digitasr.formats.settings import Values, value_at
from digitasr.frontend.options import FeatureOptions
from digitasr.outputs.fingerprints import AUDIO, Input, audio_digest, digest, file_digest, files
from digitasr.outputs.output import Output
from digitasr.outputs.record import Record
from digitasr.scripting.step import Step

# The files that later steps read, and that today's steps write again with the same content.
_READ_LATER = ("feats.ark", "*model.*", "lexiconp.txt", "G_*", "lat.*", "text", "*.score")


def upgrade(step: Step, corpus: Path, exp: Path) -> None:
    for record in (Record(copy, "data") for copy in exp.glob("features/*/*")):
        if record.read().get("version") == 2:
            _tie_to_its_source(record)
    if (record := Record(exp / "lang/dict", "dict")).read().get("version") == 2:
        _tie_to_its_lexicon(record, _dict_dir(step, corpus))
    if not any(b'"version": 1,' in path.read_bytes()[:100] for path in exp.glob("*/.*.json")):
        return
    # Each fold's own run upgrades that fold.
    folders = (path for path in exp.iterdir() if not fnmatch(path.name, "fold[0-9]"))
    records = [Record(p.parent, p.stem[1:]) for each in folders for p in each.glob("**/.*.json")]
    by_digest = {record.read().get("digest", ""): record for record in records}
    # The records that are looked for above come last, so that a killed upgrade is taken up again.
    for record in sorted(records, key=lambda record: -len(record.directory.parts)):
        if record.read().get("version") == 1:
            _upgrade(step, corpus, record, by_digest)


def _tie_to_its_source(record: Record) -> None:
    """The record of a data dir's copy did not name the tables that it was copied from."""
    fields, source = record.read(), record.inputs()[0][0].directory
    if source.exists():
        ours, theirs = (
            {(u.id, u.speaker, u.words, u.start, u.end) for u in read_data_dir(path, [])}
            for path in (record.directory, source)
        )
        if not (ours == theirs or (ours < theirs and "skipped.txt" in record.files())):
            fields["fault"] = f"is out of date, since {source.name} has changed"
        record.write(fields | record.fields_for(_tables(DataDir(source, []))))


def _tie_to_its_lexicon(record: Record, source: Path | None) -> None:
    """Version 2 of the dict dir's record did not name the user's lexicon."""
    if source:
        fields = record.read()
        fields["sources"] += record.fields_for([Input(source, "*.txt")])["sources"]
        if _has_other_words(source, record.directory):
            fields["fault"] = "is out of date, since the lexicon has changed"
        record.write(fields)


def _dict_dir(step: Step, corpus: Path) -> Path | None:
    """The user's lexicon, if it is a dict dir."""
    path = _named(step, corpus, "lexicon", "dict", "local/dict")
    return path if path and path.is_dir() else None


def _named(step: Step, corpus: Path, key: str, *usual: str) -> Path | None:
    """The file that the settings name, or else the first of the usual ones in the corpus."""
    if own := value_at(step.recipe.values, f"language.{key}"):
        return step.file(own)
    return next(filter(Path.exists, map(corpus.joinpath, usual)), None)


def _tables(data: DataDir) -> list[Input]:
    return [*data.label_inputs, *files(data.path, "wav.scp")]


def _upgrade(step: Step, corpus: Path, record: Record, by_digest: Mapping[str, Record]) -> None:
    fields = record.read()
    inputs = list(_data_inputs(step, corpus, record, fields))
    for source in map(by_digest.get, fields["inputs"]):
        if not source:
            fields["fault"] = "is out of date, since what it was made from has changed"
            continue
        names = (n for n in source.files() if any(fnmatch(n, each) for each in _READ_LATER))
        inputs += [Input(source.directory, name) for name in names if not name.startswith("log/")]
    if record.name == "features":
        _upgrade_features(step.data(corpus / record.directory.name), record.directory, fields)
    record.write(fields | record.fields_for(inputs))


def _upgrade_features(data: DataDir, directory: Path, fields: Values) -> None:
    """The directory becomes a copy of the data dir, and CMVN an output of its own."""
    cmvn = {name: fields["files"].pop(name) for name in ("cmvn.ark", "cmvn.scp")}
    Record(directory, "cmvn").write({"files": cmvn})
    archives = [fields["files"]["feats.ark"][-1]]
    if not data.has_audio:  # The copy will point at the user's archives.
        archives.clear()
        del fields["files"]["feats.scp"]
    Description(FeatureOptions(**fields["settings"]), tuple(archives)).write(directory)
    with Output(directory, "data", reads=_tables(data), to_back_up=["feats.scp"]).making() as copy:
        write_parts(copy, [Part(data, data.utterances)], with_features=False)


def _data_inputs(step: Step, corpus: Path, record: Record, fields: Values) -> Iterator[Input]:
    """What it read of the corpus. Sets the record's `fault` if any of that has changed."""
    for label, then in fields["data"].items():
        name, _, table = label.removeprefix("the audio of ").partition("/")
        if label == "the language model" and then:
            path = _named(step, corpus, "arpa", "lm.arpa", "lm.arpa.gz")
            has_changed = not path or file_digest(path) != then
            yield from [Input(path.parent, path.name)] if path else []
        elif record.name == "lang" and label == "the lexicon":
            if not (path := _dict_dir(step, corpus)):
                continue
            has_changed = _has_other_words(path, record.directory)
            yield Input(path, "*.txt")
        elif record.name == "lang" or label == "the lexicon":
            continue
        else:
            has_changed = _hashes(step, corpus / name).get(table or AUDIO) != then
            yield Input(corpus / name, table or AUDIO)
        if has_changed:
            fields["fault"] = f"is out of date, since {label} has changed"


def _has_other_words(dict_dir: Path, lang: Path) -> bool:
    """A lang dir has the words that its phones can say, or of a large lexicon only some."""
    given, made = read_dict_dir(dict_dir), read_dict_dir(lang)
    sayable = {word for word in given.entries if given.phones_of([word]) <= set(made.phones)}
    kept = sayable & made.entries.keys() if len(given.entries) > 1000 else sayable
    return bool(differing_words(given.restricted(kept), made))


@cache
def _hashes(step: Step, path: Path) -> dict[str, str | None]:
    """The hashes of a data dir, as version 0.1 worked them out."""
    try:
        utterances = step.data(path).utterances
    except UserError:
        return {}
    return {
        AUDIO: audio_digest(utterances),
        "utt2spk": digest([(u.id, u.speaker, u.recording) for u in utterances]),
        "text": digest([(u.id, u.words) for u in utterances]),
        "spk2gender": digest([u.gender for u in utterances]),
        "phones.ctm": file_digest(path / "phones.ctm"),
    }
