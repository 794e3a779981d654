#!/usr/bin/env python3
"""Builds a package that runs without Rust: lustrum in bin, and its Z3 in lib/lustrum. It needs Linux and patchelf."""

import argparse
import base64
import functools
import hashlib
import io
import json
import operator
import os
import platform
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

REPOSITORY = Path(__file__).resolve().parent.parent
LIBRARY_FOLDER = "lib/lustrum"
LICENSE = "MIT OR Apache-2.0"
NOTICE_NAME = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)(?!.*\.rs$)", re.IGNORECASE)
# For each glibc 2.N, the versions of GLIBCXX, CXXABI and GCC that every system with it has.
MANYLINUX = {
    17: ((3, 4, 19), (1, 3, 7), (4, 8, 0)),
    27: ((3, 4, 24), (1, 3, 11), (7, 0, 0)),
    31: ((3, 4, 28), (1, 3, 12), (7, 0, 0)),
    34: ((3, 4, 29), (1, 3, 13), (7, 0, 0)),
    35: ((3, 4, 30), (1, 3, 13), (12, 0, 0)),
    39: ((3, 4, 33), (1, 3, 15), (14, 0, 0)),
}

# By their paths in the package.
Files = dict[str, bytes]


class Build(NamedTuple):
    version: str
    program: bytes
    libraries: Files


def output_of(*words: str | Path) -> str:
    try:
        return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, cwd=REPOSITORY).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {words[0]} failed: {error}")


def release_binary() -> Path:
    messages = output_of("cargo", "build", "--release", "--locked", "--message-format=json-render-diagnostics")
    return next(Path(path) for line in messages.splitlines() if (path := json.loads(line).get("executable")))


def relocatable(binary: Path) -> Build:
    folder, program = Path(output_of("patchelf", "--print-rpath", binary).strip()), binary.read_bytes()
    # The program has the name of the file that it opens, and a shorter name is a part of that.
    found = max((file for file in folder.glob("libz3.so*") if file.name.encode() in program), default=None)
    if not found:
        sys.exit(f"error: {binary} finds no Z3 library")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copy(binary, scratch))
        output_of("patchelf", "--set-rpath", f"$ORIGIN/../{LIBRARY_FOLDER}", copy)
        libraries = {f"{LIBRARY_FOLDER}/{found.name}": found.read_bytes()}
        return Build(output_of(binary, "--version").split()[1], copy.read_bytes(), libraries)


def linked_crates() -> list[dict[str, Any]]:
    """Cargo's description of each crate of others that may be compiled into the program."""
    tree = output_of("cargo", "tree", "--locked", "-p", "lustrum", "--edges=normal,no-proc-macro", "--prefix=none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = output_of("rustc", "--print=host-tuple").strip()
    metadata = json.loads(output_of("cargo", "metadata", "--locked", "--format-version=1", "--filter-platform", host))
    return [own for own in metadata["packages"] if own["source"] and (own["name"], f"v{own['version']}") in linked]


def notice(crate: dict[str, Any]) -> bytes:
    """With the licences of the C code that a crate brings along."""
    files = sorted(path for path in Path(crate["manifest_path"]).parent.rglob("*") if NOTICE_NAME.match(path.name))
    title = f"{crate['name']} {crate['version']} ({crate['license']})\n{', '.join(crate['authors'])}".strip()
    texts = dict.fromkeys(path.read_bytes() for path in files if path.is_file())
    return b"\n\n".join([b"=" * 80 + b"\n" + title.encode(), *texts, b""])


@functools.cache
def licenses() -> Files:
    own = {name: (REPOSITORY / name).read_bytes() for name in ("LICENSE-APACHE", "LICENSE-MIT")}
    # Z3 is under the MIT licence too, and its wheel has no copy of the notice.
    z3 = re.sub(rb"Copyright .*", b"Z3: Copyright (c) Microsoft Corporation", own["LICENSE-MIT"])
    return {**own, "LICENSE-Z3": z3, "LICENSE-CRATES": b"".join(map(notice, linked_crates()))}


def platform_tag(build: Build) -> str:
    """The oldest manylinux with every symbol version that the program and its Z3 ask for, or else plain Linux."""
    binaries = b"".join((build.program, *build.libraries.values()))

    def newest(library: str) -> tuple[int, ...]:
        versions = re.findall(rb"\0%s_(\d+(?:\.\d+)*)(?=\0)" % library.encode(), binaries)
        return max((tuple(map(int, version.split(b"."))) for version in versions), default=(0, 0))

    needed = [newest(library) for library in ("GLIBCXX", "CXXABI", "GCC")]
    fitting = [minor for minor, offered in MANYLINUX.items() if all(map(operator.le, needed, offered))]
    system = f"manylinux_2_{max(newest('GLIBC')[1], fitting[0])}" if fitting else "linux"
    return f"{system}_{platform.machine()}"


def is_program(path: str) -> bool:
    return path.endswith("/lustrum")


def record_line(path: str, contents: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=").decode()
    return f"{path},sha256={digest},{len(contents)}\n"


def write_wheel(build: Build, folder: Path) -> Path:
    name, tag = f"lustrum-{build.version}", f"py3-none-{platform_tag(build)}"
    metadata = (
        f"Metadata-Version: 2.4\nName: lustrum\nVersion: {build.version}\n"
        f"Summary: An incremental model checker for Lustre\nLicense-Expression: ({LICENSE}) AND MIT\n"
        + "".join(f"License-File: {path}\n" for path in licenses())
        + "Description-Content-Type: text/markdown\n\n"
    )
    files = {
        f"{name}.data/scripts/lustrum": build.program,
        **{f"{name}.data/data/{path}": contents for path, contents in build.libraries.items()},
        **{f"{name}.dist-info/licenses/{path}": contents for path, contents in licenses().items()},
        f"{name}.dist-info/METADATA": metadata.encode() + (REPOSITORY / "README.md").read_bytes(),
        f"{name}.dist-info/WHEEL": f"Wheel-Version: 1.0\nGenerator: lustrum\nRoot-Is-Purelib: false\nTag: {tag}\n".encode(),
    }
    record = f"{name}.dist-info/RECORD"
    files[record] = ("".join(record_line(*file) for file in files.items()) + f"{record},,\n").encode()
    package = folder / f"{name}-{tag}.whl"
    with zipfile.ZipFile(package, "w") as wheel:
        for path, contents in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = (0o100755 if is_program(path) else 0o100644) << 16
            wheel.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return package


def write_archive(build: Build, folder: Path) -> Path:
    name = f"lustrum-{build.version}-linux-{platform.machine()}"
    texts = [*REPOSITORY.glob("*.md"), *REPOSITORY.glob("docs/*"), *REPOSITORY.glob("examples/**/*.*")]
    manual = {str(path.relative_to(REPOSITORY)): path.read_bytes() for path in sorted(texts) if path.is_file()}
    files = {"bin/lustrum": build.program, **build.libraries, **licenses(), **manual}
    package = folder / f"{name}.tar.gz"
    with tarfile.open(package, "w:gz", compresslevel=6) as archive:
        # With entries of their own, the folders are open to all whatever the umask of whoever unpacks them.
        for parent in sorted({parent for path in files for parent in Path(path).parents}):
            entry = tarfile.TarInfo(str(name / parent))
            entry.type, entry.mode = tarfile.DIRTYPE, 0o755
            archive.addfile(entry)
        for path, contents in files.items():
            entry = tarfile.TarInfo(f"{name}/{path}")
            entry.size, entry.mode = len(contents), 0o755 if is_program(path) else 0o644
            archive.addfile(entry, io.BytesIO(contents))
    return package


def main() -> None:
    writers = {"wheel": write_wheel, "archive": write_archive}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", choices=writers)
    parser.add_argument("--binary", type=Path, help="package this build (default: make a release build)")
    parser.add_argument("--out", type=Path, default=REPOSITORY / "target/dist", help="default: target/dist")
    arguments = parser.parse_args()
    if not shutil.which("patchelf"):
        sys.exit("error: patchelf is missing; `pip install patchelf` or your system's packages have it")
    build = relocatable(arguments.binary.resolve() if arguments.binary else release_binary())
    arguments.out.mkdir(parents=True, exist_ok=True)
    print(os.path.relpath(writers[arguments.package](build, arguments.out)))


if __name__ == "__main__":
    main()
