"""Pinned, checked and resumable downloads from GitHub and OpenSLR, or from a mirror of them."""

import contextlib
import logging
import os
import shutil
import ssl
import urllib.request
import zlib
from collections.abc import Iterator
from functools import cache
from http import HTTPStatus
from pathlib import Path, PurePosixPath

import urllib3
from backports import tarfile
from urllib3.exceptions import HTTPError, MaxRetryError

from corpora.sources import Source
from digitasr.errors import UserError
from digitasr.parallel import Workers

log = logging.getLogger(__name__)

CONNECTIONS = 4
_TIMEOUT = urllib3.Timeout(connect=5, read=60)
_BUSY = (HTTPStatus.FORBIDDEN, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_RETRY = urllib3.Retry(
    total=None,
    connect=2,
    read=2,
    status=2,
    other=0,
    redirect=5,
    status_forcelist=_BUSY,
    backoff_factor=2,
    retry_after_max=120,
    raise_on_status=False,
)
_CHUNK = 1000  # What a broken connection has not completed of one is fetched again.


def base_url(source: Source) -> str:
    url = (os.environ.get("DIGITASR_MIRROR") or source.server).rstrip("/")
    if not url.startswith(("http://", "https://")):
        raise UserError(f"DIGITASR_MIRROR is {url}. Set it to an http:// or https:// address.")
    return url


class _RateLimited(UserError):
    """The server goes on refusing."""


def why_unreachable(url: str) -> str | None:
    """Why the server cannot be reached, or None if it answers at all."""
    try:
        _pool(url).request("HEAD", f"{url}/", retries=False, timeout=5)
    except HTTPError as error:
        _refuse_bad_certificate(error, url)
        return str(error.__cause__ or error)
    return None


def fetched(source: Source, dl_dir: Path, workers: Workers) -> Path:
    """A source's checked folder, which is downloaded first if need be."""
    if not (dl_dir / source.folder).exists():
        download(source, dl_dir, workers)
    return source.checked(dl_dir)


def download(source: Source, dl_dir: Path, workers: Workers) -> None:
    """Fill FOLDER.partial, which a later call carries on with, and rename it once it checks."""
    partial = dl_dir / f"{source.folder}.partial"
    server = base_url(source)
    log.info("downloading %s", source.origin)
    raw = f"{server}/{source.repository}/raw/{source.commit}"
    if not (source.files and _fetch_files(source.files(partial), raw, partial, workers)):
        archive = partial / "archive.tar.gz"
        _fetch(f"{server}/{source.archive}", archive, workers)
        _unpack(archive, partial, len(Path(source.folder).parts))
        archive.unlink()
    if fault := source.fault(partial):
        shutil.rmtree(partial)
        raise UserError(
            f"what {server} sent is not {source.origin}: {fault}. It has been discarded. "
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
    """The lists of files, up to a table that cannot be read. The later check reports that."""
    with contextlib.suppress(UserError, KeyError, ValueError):
        for names in lists:
            yield [name for name in names if ".." not in Path(name).parts]


def _fetch(url: str, path: Path, workers: Workers | None = None) -> None:
    """Carry on from what PATH.part holds. With `workers`, show the progress."""
    if path.exists():
        return
    part = path.with_name(f"{path.name}.part")
    part.parent.mkdir(parents=True, exist_ok=True)
    wanted = {"Range": f"bytes={part.stat().st_size}-"} if part.exists() else {}
    cure = "Run the same command to resume, or set DIGITASR_MIRROR to another server."
    try:
        with _pool(url).request("GET", url, headers=wanted, preload_content=False) as reply:
            if reply.status in _BUSY:
                raise _RateLimited(f"{url} is refused for too many requests. {cure}")
            if reply.status not in (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT):
                part.unlink(missing_ok=True)
                raise UserError(f"{url} could not be fetched (status {reply.status}). {cure}")
            with part.open("wb" if reply.status == HTTPStatus.OK else "ab") as file:
                count = -(-(reply.length_remaining or 0) // _CHUNK)
                file.writelines((workers or Workers()).watch(reply.stream(_CHUNK), count, "kB"))
    except HTTPError as error:
        _refuse_bad_certificate(error, url)
        raise UserError(f"{url} could not be fetched ({error}). {cure}") from None
    part.replace(path)


def _pool(url: str) -> urllib3.PoolManager:
    """Connections through the proxy that the environment names for that server, if any."""
    address = urllib3.util.parse_url(url)
    proxy = urllib.request.getproxies().get(str(address.scheme))
    return _pool_through(None if urllib.request.proxy_bypass(str(address.host)) else proxy)


@cache
def _pool_through(proxy: str | None) -> urllib3.PoolManager:
    if not proxy:
        return urllib3.PoolManager(retries=_RETRY, timeout=_TIMEOUT, maxsize=CONNECTIONS)
    login = urllib3.make_headers(proxy_basic_auth=urllib3.util.parse_url(proxy).auth)
    return urllib3.ProxyManager(
        proxy, proxy_headers=login, retries=_RETRY, timeout=_TIMEOUT, maxsize=CONNECTIONS
    )


def _refuse_bad_certificate(error: HTTPError, url: str) -> None:
    """There is a network, and something on it is not who it claims to be."""
    failure = error.reason if isinstance(error, MaxRetryError) else error
    if failure and isinstance(reason := failure.args[0], ssl.SSLCertVerificationError):
        raise UserError(
            f"the certificate of {url} is not trusted ({reason.verify_message}). Behind a "
            "proxy, set SSL_CERT_FILE to its certificate. Else update this machine's certificates."
        )


def _unpack(archive: Path, directory: Path, depth: int) -> None:
    """Unpack the plain files, less so many top folders. Damage shows in the check that follows."""

    def below_the_top(member: tarfile.TarInfo, path: str) -> tarfile.TarInfo | None:
        name = "/".join(PurePosixPath(member.name).parts[depth:])
        is_wanted = name and member.isfile()
        return tarfile.data_filter(member.replace(name=name), path) if is_wanted else None

    try:
        with tarfile.open(archive) as tar:
            tar.extractall(directory, filter=below_the_top)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        log.warning("%s is damaged: %s", archive, str(error).splitlines()[0])
