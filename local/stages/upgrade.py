"""Bringing the records of an experiment that version 0.1 made up to today's form.

Those records name no inputs. They hold hashes of the data, and of the records that they were made
from, by which their inputs are found here. No model or result is changed.
"""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import Any

from digitasr.directories.data import DataDir, DataSettings
from digitasr.directories.features import Description
from digitasr.errors import UserError
from digitasr.frontend.options import FeatureOptions
from digitasr.outputs.fingerprints import AUDIO, Input, audio_digest, digest, file_digest
from digitasr.outputs.record import Record
from stages.config_files import read_stages
from stages.plan import Plan

# The files that later steps read, and that today's steps write again with the same content.
_READ_LATER = ("feats.ark", "*model.*", "lexiconp.txt", "G_*", "lat.*", "text", "*.score")


def upgrade_records(plan: Plan) -> None:
    parts = ["train", "decode", *read_stages(plan.root).parts]
    parts = parts if plan.corpus.find("train") else ["isolated"]
    if not any(_is_released(path) for path in plan.exp.glob("*/.*.json")):
        return
    records = [record for part in parts for each in plan.commands(part) for record in each.makes]
    by_digest = {record.read().get("digest", ""): record for record in records}
    # The records that are looked for above come last, so that a killed upgrade is taken up again.
    for record in sorted(records, key=lambda record: -len(record.directory.parts)):
        if (fields := record.read()).get("version") == 1:
            _upgrade(plan, record, fields, by_digest)


def _is_released(path: Path) -> bool:
    with path.open("rb") as file:
        return b'"version": 1,' in file.read(100)


def _upgrade(
    plan: Plan, record: Record, fields: dict[str, Any], by_digest: Mapping[str, Record]
) -> None:
    inputs = list(_data_inputs(plan, record, fields))
    for source in map(by_digest.get, fields["inputs"]):
        if not source:
            fields["fault"] = "is out of date, since what it was made from has changed"
            continue
        names = (n for n in source.read()["files"] if any(fnmatch(n, each) for each in _READ_LATER))
        inputs += [Input(source.directory, name) for name in names if not name.startswith("log/")]
    fields |= record.fields_for(inputs)
    if record.name == "lang":  # It holds for as long as the dict dir comes out with its lexicon.
        lexicon = Input(record.directory, "lexiconp.txt").fingerprint({})
        fields["sources"].append(["dict", "", "lexiconp.txt", lexicon])
    if record.name == "features":
        _upgrade_features(plan, record.directory, fields)
    record.write(fields)


def _upgrade_features(plan: Plan, directory: Path, fields: dict[str, Any]) -> None:
    """CMVN is a step of its own now, and feats.json describes the features."""
    cmvn = {name: fields["files"].pop(name) for name in ("cmvn.ark", "cmvn.scp")}
    Record(directory, "cmvn").write({"files": cmvn})
    archives = [fields["files"]["feats.ark"][-1]]
    if not plan.corpus.has_audio:  # The copy of the data dir will point at the user's archives.
        archives.clear()
        del fields["files"]["feats.scp"]
    Description(FeatureOptions(**fields["settings"]), tuple(archives)).write(directory)


def _data_inputs(plan: Plan, record: Record, fields: dict[str, Any]) -> Iterator[Input]:
    """Sets the record's `fault` if any of the data has changed."""
    for label, then in fields["data"].items():
        name, _, table = label.removeprefix("the audio of ").partition("/")
        if label == "the language model" and then:
            named = plan.config.language.arpa
            path = plan.locate(named) if named else plan.corpus.find("lm.arpa", "lm.arpa.gz")
            now = file_digest(path) if path else None
            yield from [Input(path.parent, path.name)] if path else []
        elif record.name == "lang" or label == "the lexicon":
            continue
        else:
            now = _hashes(plan, name).get(table or AUDIO)
            yield Input(plan.corpus.directory / name, table or AUDIO)
        if now != then:
            fields["fault"] = f"is out of date, since {label} has changed"


@cache
def _hashes(plan: Plan, name: str) -> dict[str, str | None]:
    """As version 0.1 worked them out."""
    path: Path = plan.corpus.directory / name
    try:
        utterances = DataDir.open(path, DataSettings(**plan.values["data"])).utterances
    except UserError:
        return {}
    return {
        AUDIO: audio_digest(utterances),
        "utt2spk": digest([(u.id, u.speaker, u.recording) for u in utterances]),
        "text": digest([(u.id, u.words) for u in utterances]),
        "spk2gender": digest([u.gender for u in utterances]),
        "phones.ctm": file_digest(path / "phones.ctm"),
    }
