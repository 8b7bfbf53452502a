"""Downloads from a mirror on loopback, which serves tiny corpora in the upstream layouts."""

import io
import ssl
import subprocess
import tarfile
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from corpora import librispeech
from corpora.audio import WavStore
from corpora.download import base_url, download, why_unreachable
from corpora.sources import ALL_OF_SPEECHOCEAN, DEV_CLEAN, FSDD, SPEECHOCEAN, TRAIN_CLEAN_5
from digitasr.errors import UserError
from digitasr.formats.datadir import read_data_dir
from digitasr.parallel import Workers


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.requests.append((self.path, start))
        if "/raw/" in self.path and server.refusals:
            status, headers = server.refusals.pop()
            self.send_response(status)
            for name, value in {**headers, "Content-Length": "0"}.items():
                self.send_header(name, value)
            self.end_headers()
            return
        if self.path not in server.files:
            self.send_error(404)
            return
        body = server.files[self.path][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.hang_up_after])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.requests, server.hang_up_after = {}, [], None
        server.refusals = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("DIGITASR_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


def pinned_to(source, files, root):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return replace(source, sha256=source.content(root))


@pytest.fixture
def fsdd(mirror, tmp_path):
    files = {f"recordings/{n}_ann_0.wav": np.random.default_rng(n).bytes(3000) for n in range(3)}
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        for name, content in (files | {"../../../outside": b"x"}).items():
            member = tarfile.TarInfo(f"repository-{FSDD.commit}/{name}")
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    mirror.files[f"/{FSDD.repository}/archive/{FSDD.commit}.tar.gz"] = archive.getvalue()
    return pinned_to(FSDD, files, tmp_path / "upstream")


def test_a_broken_download_resumes_where_it_stopped(mirror, fsdd, tmp_path):
    mirror.hang_up_after = 1000
    with pytest.raises(UserError, match="Run the same command to resume"):
        download(fsdd, tmp_path / "dl", Workers())
    assert not (tmp_path / "dl/fsdd").exists()
    mirror.hang_up_after = None
    download(fsdd, tmp_path / "dl", Workers())
    assert [start for _, start in mirror.requests] == [0, 1000]
    assert len(fsdd.read(fsdd.checked(tmp_path / "dl"))) == 3
    assert [path.name for path in (tmp_path / "dl").iterdir()] == ["fsdd"]
    assert not (tmp_path / "outside").exists()


@pytest.mark.parametrize("damage", ["other content", "no archive"])
def test_a_download_that_is_not_the_pinned_one_is_discarded(mirror, fsdd, tmp_path, damage):
    if damage == "no archive":
        mirror.files = dict.fromkeys(mirror.files, b"<html>Sign in</html>")
    with pytest.raises(UserError, match="discarded"):
        download(fsdd if damage == "no archive" else FSDD, tmp_path / "dl", Workers())
    assert not list((tmp_path / "dl").iterdir())


def test_a_changed_copy_on_disk_is_refused(fsdd, tmp_path):
    download(fsdd, tmp_path / "dl", Workers())
    (tmp_path / "dl/fsdd/recordings/1_ann_0.wav").write_bytes(b"changed")
    with pytest.raises(UserError, match="checksum differs"):
        fsdd.checked(tmp_path / "dl")


def test_only_the_digit_strings_of_speechocean_are_fetched(mirror, tmp_path):
    files = {}
    for n, split in enumerate(("train", "test")):
        tables = {
            "text": f"{n}1\tONE OH\n{n}2\tONE CAT\n",
            "utt2spk": f"{n}1 000{n}\n{n}2 000{n}\n",
            "spk2gender": f"000{n}\tf\n",
            "wav.scp": f"{n}1\tWAVE/{n}1.WAV\n{n}2\tWAVE/{n}2.WAV\n",
        }
        files |= {f"{split}/{name}": text.encode() for name, text in tables.items()}
        files |= {f"WAVE/{n}1.WAV": b"digits", f"WAVE/{n}2.WAV": b"other"}
    source = pinned_to(SPEECHOCEAN, files, tmp_path / "upstream")
    mirror.files = {f"/{source.repository}/raw/{source.commit}/{k}": v for k, v in files.items()}
    download(source, tmp_path / "dl", Workers(2))
    fetched = sorted(path.name for path in (source.checked(tmp_path / "dl") / "WAVE").iterdir())
    assert fetched == ["01.WAV", "11.WAV"]


@pytest.mark.parametrize(
    ("refusals", "waits", "by_archive"),
    [
        ([(429, {"Retry-After": "7"})], [7], False),
        ([(403, {})] * 3, [4], True),
        ([(429, {"Retry-After": "9999"})] * 3, [120, 120], True),
    ],
)
def test_a_rate_limit_is_waited_for_and_then_gone_round(
    mirror, fsdd, tmp_path, monkeypatch, refusals, waits, by_archive
):
    names, waited = [f"recordings/{n}_ann_0.wav" for n in range(3)], []
    for name in names:
        mirror.files[f"/{fsdd.repository}/raw/{fsdd.commit}/{name}"] = (
            tmp_path / "upstream" / name
        ).read_bytes()
    mirror.refusals = list(refusals)
    monkeypatch.setattr("time.sleep", waited.append)
    download(replace(fsdd, files=lambda _: iter([names])), tmp_path / "dl", Workers())
    assert fsdd.checked(tmp_path / "dl")
    assert (waited, "/archive/" in mirror.requests[-1][0]) == (waits, by_archive)


def test_a_bad_certificate_is_not_taken_for_no_network(tmp_path, monkeypatch):
    pem = tmp_path / "own.pem"
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=127.0.0.1"]
    subprocess.run([*make, "-keyout", pem, "-out", pem], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request, daemon=True).start()
        monkeypatch.setenv("DIGITASR_MIRROR", f"https://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(UserError, match="certificate"):
            why_unreachable(base_url(FSDD))


def test_any_answer_counts_as_a_network_and_none_does_not(mirror):
    assert why_unreachable(base_url(FSDD)) is None
    mirror.shutdown()
    mirror.server_close()
    assert "refused" in why_unreachable(base_url(FSDD))


def test_all_of_speechocean_is_one_archive(mirror, tmp_path):
    with pytest.raises(UserError, match="404"):
        download(ALL_OF_SPEECHOCEAN, tmp_path, Workers())
    assert [path.split("/")[3] for path, _ in mirror.requests] == ["archive"]


def test_librispeech_comes_from_openslr_and_is_divided_by_speaker(mirror, tmp_path):
    said = {19: "ONE DAY", 20: "ONE GRUE", **dict.fromkeys((9, 84, 100, 174, 251), "DAY")}
    for part, speakers in ((TRAIN_CLEAN_5, [19, 20]), (DEV_CLEAN, [9, 84, 100, 174, 251])):
        files = {f"{n}/1/{n}-1.trans.txt": f"{n}-1-0000 {said[n]}\n".encode() for n in speakers}
        files |= {f"{n}/1/{n}-1-0000.flac": b"x" for n in speakers}
        source, archive = pinned_to(part, files, tmp_path / part.folder), io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w:gz") as tar:
            tar.add(tmp_path / part.folder, part.folder)
            tar.add(__file__, "LibriSpeech/README.TXT")
        mirror.files[f"/resources/{part.repository}"] = archive.getvalue()
        download(source, tmp_path / "dl", Workers())
    assert [path.split("/", 2)[2] for path, _ in mirror.requests] == [
        "31/train-clean-5.tar.gz",
        "12/dev-clean.tar.gz",
    ]
    (tmp_path / "dl/cmudict").mkdir()
    entries = "day D EY1\none W AH1 N\none(2) HH W AH1 N\ntwo T UW1\n"
    (tmp_path / "dl/cmudict/cmudict.dict").write_text(entries)
    librispeech.write(tmp_path / "dl", WavStore(data := tmp_path / "data", data))
    speakers = [{u.speaker for u in read_data_dir(data / n)} for n in ("train", "dev", "test")]
    assert speakers == [{"19"}, {"9", "251"}, {"84", "100", "174"}]
    assert (data / "dict/lexicon.txt").read_text() == "day D EY\none W AH N\n"
