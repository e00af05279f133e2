"""Neo4j Community, fetched once as the jars that its makers publish, each checked against a sum that we carry."""

import hashlib
import os
import zipfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from pathlib import Path

import platformdirs
from filelock import FileLock

from knockon.model.errors import InputError, KnockonError
from knockon.model.progress import track

NEO4J_VERSION = "5.26.30"
PARTS = ("server", "browser")
ATTEMPTS = 4


@dataclass(frozen=True)
class Jar:
    path: str  # in a Maven repository
    size: int
    sha256: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def is_at(self, file: Path) -> bool:
        return (
            file.is_file()
            and file.stat().st_size == self.size
            and hashlib.sha256(file.read_bytes()).hexdigest() == self.sha256
        )


def jars(part: str) -> list[Jar]:
    found = []
    for line in (files(__package__) / f"{part}-jars.txt").read_text().splitlines():
        if not line.startswith("#"):
            coordinates, size, sha256 = line.split()
            group, artifact, version, *classifier = coordinates.split(":")
            name = "-".join([artifact, version, *classifier])
            found.append(Jar(f"{group.replace('.', '/')}/{artifact}/{version}/{name}.jar", int(size), sha256))
    return found


def folder_of(part: str) -> Path:
    cache = Path(os.environ.get("KNOCKON_CACHE") or platformdirs.user_cache_dir("knockon")).expanduser().absolute()
    return cache / f"neo4j-{NEO4J_VERSION}" / part


def ensure(part: str) -> Path:
    """The folder of a part's jars, with any that are missing or damaged fetched again."""
    folder = folder_of(part)
    wanted = jars(part)
    if not all(jar.is_at(folder / jar.name) for jar in wanted):
        from jgo.constants import MAVEN_CENTRAL_URL

        fetch_all(wanted, folder, os.environ.get("KNOCKON_MIRROR") or MAVEN_CENTRAL_URL)
    return folder


def fetch_all(wanted: Iterable[Jar], folder: Path, mirror: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        missing = [jar for jar in wanted if not jar.is_at(folder / jar.name)]
        task = f"Fetching Neo4j, once ({sum(jar.size for jar in missing) / 1e6:.0f} MB)"
        threads = ThreadPoolExecutor(8)
        try:
            list(track(threads.map(partial(_fetch, folder, mirror), missing), task, len(missing)))
        finally:
            threads.shutdown(cancel_futures=True)


def _fetch(folder: Path, mirror: str, jar: Jar) -> None:
    """jgo's own download writes in place and cannot resume, so it only tells us where the central repository is."""
    import requests

    partial_file = folder / f"{jar.name}.part"
    cause = ""
    for _ in range(ATTEMPTS):
        have = partial_file.stat().st_size if partial_file.exists() else 0
        try:
            if have < jar.size:
                headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
                with requests.get(
                    f"{mirror.rstrip('/')}/{jar.path}", headers=headers, stream=True, timeout=(10, 60)
                ) as reply:
                    reply.raise_for_status()
                    with partial_file.open("ab" if reply.status_code == 206 else "wb") as out:
                        for block in reply.iter_content(1 << 16):
                            if out.write(block) and out.tell() > jar.size:
                                break
        except requests.RequestException as error:
            # The error's own text holds the address, and a mirror's address may hold a password.
            cause = type(error).__name__ if error.response is None else f"HTTP status {error.response.status_code}"
            continue
        if jar.is_at(partial_file):
            partial_file.replace(folder / jar.name)
            return
        partial_file.unlink()
        cause = "its checksum is wrong"
    raise KnockonError(
        f"Could not fetch {jar.name} ({cause}). Run the command again to resume, set KNOCKON_MIRROR to a Maven mirror, "
        "or use `knockon db bundle` on another machine and `knockon db install` here."
    )


def write_bundle(file: Path) -> None:
    with zipfile.ZipFile(file, "w") as bundle:
        for part in PARTS:
            folder = ensure(part)
            for jar in jars(part):
                bundle.write(folder / jar.name, f"{part}/{jar.name}")


def install_bundle(file: Path) -> None:
    """Only the jars that we list are taken, and only if their sums are right."""
    try:
        with zipfile.ZipFile(file) as bundle:
            for part in PARTS:
                folder = folder_of(part)
                folder.mkdir(parents=True, exist_ok=True)
                for jar in jars(part):
                    with bundle.open(f"{part}/{jar.name}") as member:
                        data = member.read(jar.size + 1)
                    if hashlib.sha256(data).hexdigest() != jar.sha256:
                        raise InputError(f"{jar.name} has the wrong checksum", "Make the bundle again.", file=file)
                    (folder / f"{jar.name}.part").write_bytes(data)
                    (folder / f"{jar.name}.part").replace(folder / jar.name)
    except (zipfile.BadZipFile, KeyError, FileNotFoundError) as error:
        raise InputError(
            "It is not a bundle for this version of knockon", "Make one with `knockon db bundle`.", file=file
        ) from error
