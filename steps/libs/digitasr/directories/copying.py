"""Writing a data dir from parts of others, with the features that they have."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from digitasr.directories.data import DataDir
from digitasr.directories.features import Description
from digitasr.errors import UserError
from digitasr.formats.archive import Location, read_index, write_index
from digitasr.formats.corpus import SYNTHETIC_MARK
from digitasr.formats.datadir import TABLES, Utterance, read_frame_shift, write_data_dir
from digitasr.formats.text import read_table, write_lines, write_table
from digitasr.outputs.fingerprints import digest
from digitasr.outputs.output import Output

log = logging.getLogger(__name__)

FEATURE_FILES = ("feats.scp", "cmvn.scp", "utt2num_frames", "feats.json")


@dataclass(frozen=True)
class Part:
    """Some utterances of a data dir, and what goes before and after their ids in the new one."""

    source: DataDir
    utterances: Sequence[Utterance]
    utterance_ids: tuple[str, str] = ("", "")
    speaker_ids: tuple[str, str] = ("", "")

    def renamed(self, utterance: Utterance) -> Utterance:
        if not any(self.utterance_ids + self.speaker_ids):
            return utterance
        key = utterance.id.join(self.utterance_ids)
        recording = key if utterance.recording == utterance.id else utterance.recording
        speaker = utterance.speaker.join(self.speaker_ids)
        return replace(utterance, id=key, recording=recording, speaker=speaker)


def write_parts(directory: Path, parts: Sequence[Part], with_features: bool = True) -> None:
    utterances = {(new := part.renamed(u)).id: new for part in parts for u in part.utterances}
    write_data_dir(directory, utterances.values())
    if any(part.source.synthetic for part in parts):
        write_lines(directory / SYNTHETIC_MARK, ["This speech is synthetic."])
    if skipped := [fault for part in parts for fault in part.source.skipped]:
        write_lines(directory / "skipped.txt", (" ".join(fault.split()) for fault in skipped))
    originals = {
        part.renamed(u).id: part.renamed(part.source.originals.get(u.id, u)).id
        for part in parts
        for u in part.utterances
    }
    if any(part.source.originals for part in parts):
        write_table(directory / "utt2uniq", originals)
    marks = parts[0].source.path / "phones.ctm"
    if len(parts) == 1 and marks.exists() and not any(parts[0].utterance_ids):
        shutil.copyfile(marks, directory / marks.name)
    if with_features:
        write_feature_tables(directory, parts)


def write_feature_tables(directory: Path, parts: Sequence[Part]) -> None:
    """The archives stay where they are."""
    having = [(part.source.path / "feats.scp").exists() for part in parts]
    descriptions = [Description.read(part.source.path) for part in parts]
    shifts = {read_frame_shift(part.source.path) for part in parts}
    kinds = {each and each.options for each in descriptions}
    if not all(having) or len(kinds) > 1 or len(shifts) > 1:
        if any(having) and parts[0].source.has_audio:
            log.warning("features are left out, since the data dirs do not all have the same kind")
        return
    features: dict[str, Location] = {}
    frames: dict[str, str] = {}
    speakers: dict[str, set[Location | None]] = {}
    for part in parts:
        path = part.source.path
        index = read_index(path / "feats.scp")
        stats = read_index(path / "cmvn.scp") if (path / "cmvn.scp").exists() else {}
        lengths = read_table(path / "utt2num_frames") if (path / "utt2num_frames").exists() else {}
        for old, new in ((u, part.renamed(u)) for u in part.utterances if u.id in index):
            features[new.id] = index[old.id]
            frames |= {new.id: lengths[old.id]} if old.id in lengths else {}
            speakers.setdefault(new.speaker, set()).add(stats.get(old.speaker))
    write_index(directory / "feats.scp", features)
    if (shift := parts[0].source.path / "frame_shift").exists():
        shutil.copyfile(shift, directory / shift.name)
    if frames:
        write_table(directory / "utt2num_frames", frames)
    agreed = {name: one for name, (one, *others) in speakers.items() if one and not others}
    if len(agreed) == len(speakers):
        write_index(directory / "cmvn.scp", agreed)
    if first := descriptions[0]:
        archives = tuple(dict.fromkeys(a for each in descriptions if each for a in each.archives))
        replace(first, archives=archives).write(directory)


def write_sets(corpus: Path, sets: Mapping[str, Sequence[Utterance]], source: Path) -> None:
    """Write a corpus's data dirs as one output, which only the same `source` may write again."""
    origin = digest(str(source.resolve()))
    tables = [f"{name}/{table}" for name in sets for table in TABLES if table != "feats.scp"]
    output = Output(corpus, "sets", configuration=origin, parts=tables)
    if output.read().get("configuration", origin) != origin and not output.damage():
        raise UserError(f"{corpus} holds the data dirs of another source. Give a new directory.")
    with output.making() as directory:
        for name, utterances in sets.items():
            write_data_dir(directory / name, utterances)
    for name, utterances in sets.items():
        speakers = {utterance.speaker for utterance in utterances}
        log.info("%s: %d utterances, %d speakers", corpus / name, len(utterances), len(speakers))
