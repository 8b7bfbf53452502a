"""Pinned, checked and resumable downloads from GitHub, or from a mirror with the same paths."""

import contextlib
import email.utils
import http.client
import logging
import os
import shutil
import ssl
import tarfile
import time
import urllib.error
import urllib.request
import zlib
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path, PurePosixPath

from corpora.sources import Source
from digitasr.errors import UserError
from digitasr.parallel import Workers

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 5
_STALL_SECONDS = 60
_ATTEMPTS = 3
_BUSY = (HTTPStatus.FORBIDDEN, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_BACK_OFF, _LONGEST_WAIT = 2.0, 120  # Seconds.
_CHUNK = 1 << 20
_NETWORK_ERRORS = (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError)


def base_url() -> str:
    url = (os.environ.get("DIGITASR_MIRROR") or "https://github.com").rstrip("/")
    if not url.startswith(("http://", "https://")):
        raise UserError(f"DIGITASR_MIRROR is {url}. Set it to an http:// or https:// address.")
    return url


class _RateLimited(UserError):
    """The server goes on refusing, or asks for too long a wait."""


def why_unreachable() -> str | None:
    """None if the server answers at all."""
    try:
        request = urllib.request.Request(f"{base_url()}/", method="HEAD")
        urllib.request.urlopen(request, timeout=_CONNECT_SECONDS).close()
    except urllib.error.HTTPError:
        return None
    except _NETWORK_ERRORS as error:
        _refuse_bad_certificate(error)
        return str(getattr(error, "reason", error))
    return None


def fetched(source: Source, dl_dir: Path, workers: Workers) -> Path:
    """Its checked folder, which is downloaded first if need be."""
    if not (dl_dir / source.folder).exists():
        download(source, dl_dir, workers)
    return source.checked(dl_dir)


def download(source: Source, dl_dir: Path, workers: Workers) -> None:
    """Fill FOLDER.partial, which a later call carries on with, and rename it once it checks."""
    partial = dl_dir / f"{source.folder}.partial"
    home = f"{base_url()}/{source.repository}"
    log.info("downloading %s at %s", source.repository, source.commit[:7])
    if not (
        source.files
        and _fetch_files(source.files(partial), f"{home}/raw/{source.commit}", partial, workers)
    ):
        archive = partial / "archive.tar.gz"
        _fetch(f"{home}/archive/{source.commit}.tar.gz", archive, workers)
        _unpack(archive, partial)
        archive.unlink()
    if fault := source.fault(partial):
        shutil.rmtree(partial)
        raise UserError(
            f"what {home} sent is not commit {source.commit}: {fault}. It has been discarded. "
            "Try again, or set DIGITASR_MIRROR to a true copy."
        )
    partial.rename(dl_dir / source.folder)


def _fetch_files(lists: Iterator[list[str]], raw: str, directory: Path, workers: Workers) -> bool:
    """False if the server will not give so many one by one."""
    try:
        for names in _batches(lists):
            list(
                workers.map(lambda name: _fetch(f"{raw}/{name}", directory / name), names, "files")
            )
    except _RateLimited as error:
        log.warning(
            "%s Taking the whole repository as one archive instead.",
            str(error).partition("Run")[0].strip(),
        )
        return False
    return True


def _batches(lists: Iterator[list[str]]) -> Iterator[list[str]]:
    """Up to a table that cannot be read, which the check of the whole then reports."""
    with contextlib.suppress(UserError, KeyError, ValueError):
        for names in lists:
            yield [name for name in names if ".." not in Path(name).parts]


def _fetch(url: str, path: Path, workers: Workers | None = None) -> None:
    """With `workers`, show the progress."""
    if path.exists():
        return
    part = path.with_name(f"{path.name}.part")
    part.parent.mkdir(parents=True, exist_ok=True)
    for attempt in range(_ATTEMPTS):
        try:
            _continue(url, part, workers or Workers())
        except _NETWORK_ERRORS as error:
            failure = error
            _refuse_bad_certificate(error)
            if (seconds := _wait_asked_for(error, attempt)) is not None:
                if seconds > _LONGEST_WAIT or attempt + 1 == _ATTEMPTS:
                    raise _RateLimited(
                        f"{url} is refused for too many requests ({error}). Run the same command "
                        "later to resume, or set DIGITASR_MIRROR to another server."
                    ) from None
                log.info("the server asks for fewer requests: waiting %.0f s", seconds)
                time.sleep(seconds)
            if getattr(error, "code", None) == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                part.unlink(missing_ok=True)
        else:
            part.replace(path)
            return
    raise UserError(
        f"{url} could not be fetched ({failure}). Run the same command to resume, or set "
        "DIGITASR_MIRROR to another server."
    )


def _wait_asked_for(error: Exception, attempt: int) -> float | None:
    """The seconds, if the answer is that of a rate limit, in any of GitHub's forms."""
    if not (isinstance(error, urllib.error.HTTPError) and error.code in _BUSY):
        return None
    after, reset = (error.headers.get(name, "") for name in ("Retry-After", "X-RateLimit-Reset"))
    if after.isdecimal():
        return float(after)
    if date := email.utils.parsedate_tz(after):
        return max(email.utils.mktime_tz(date) - time.time(), 0)
    if error.headers.get("X-RateLimit-Remaining") == "0" and reset.isdecimal():
        return max(int(reset) - time.time(), 0)
    return _BACK_OFF * 2**attempt


def _refuse_bad_certificate(error: Exception) -> None:
    """There is a network, and something on it is not who it claims to be."""
    if isinstance(reason := getattr(error, "reason", None), ssl.SSLCertVerificationError):
        raise UserError(
            f"the certificate of {base_url()} is not trusted ({reason.verify_message}). Behind a "
            "proxy, set SSL_CERT_FILE to its certificate. Else update this machine's certificates."
        )


def _continue(url: str, part: Path, workers: Workers) -> None:
    have = part.stat().st_size if part.exists() else 0
    request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    with urllib.request.urlopen(request, timeout=_STALL_SECONDS) as response:
        with part.open("ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
            chunks = iter(lambda: response.read(_CHUNK), b"")
            file.writelines(workers.watch(chunks, -(-(response.length or 0) // _CHUNK), "MB"))
        if response.length:
            raise ConnectionError(f"the connection closed {response.length} bytes early")


def _unpack(archive: Path, directory: Path) -> None:
    """Plain files alone, less the top folder. Damage shows in the check that follows."""
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                parts = PurePosixPath(member.name).parts[1:]
                content = tar.extractfile(member) if member.isfile() else None
                if content and parts and ".." not in parts:
                    path = directory.joinpath(*parts)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(content.read())
    except (tarfile.TarError, EOFError, zlib.error) as error:
        log.warning("%s is damaged: %s", archive, str(error).splitlines()[0])
