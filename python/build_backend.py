"""Builds the wheel (PEP 517): the package's files, and the engine that Node builds.

It needs no other package, so it also works where no package index can be reached.
"""

import base64
import hashlib
import io
import json
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from typing import Any

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

HERE = Path(__file__).resolve().parent
PACKAGE = HERE / "ttflow"


def _prepare() -> str:
    """Builds the engine if its sources are here, and returns its version."""
    if (HERE.parent / "scripts" / "ready.js").exists():
        node = shutil.which("node")
        if node is None:
            raise SystemExit(
                "ttflow is built by Node 20.19 or later, which is not on the PATH. Get it from "
                "https://nodejs.org, or with: conda install -c conda-forge nodejs"
            )
        subprocess.run([node, "scripts/ready.js"], cwd=HERE.parent, check=True)
    return str(json.loads((PACKAGE / "engine" / "package.json").read_text())["version"])


def _metadata(version: str) -> bytes:
    project = tomllib.loads((HERE / "pyproject.toml").read_text())["project"]
    fields = [
        "Metadata-Version: 2.1",
        f"Name: {project['name']}",
        f"Version: {version}",
        f"Summary: {project['description']}",
        f"License: {project['license']}",
        f"Requires-Python: {project['requires-python']}",
        *(f"Requires-Dist: {need}" for need in project["dependencies"]),
        "Description-Content-Type: text/markdown",
    ]
    return "\n".join([*fields, "", (HERE / project["readme"]).read_text()]).encode()


def _package_files() -> dict[str, bytes]:
    paths = [path for path in sorted(PACKAGE.rglob("*")) if path.is_file()]
    return {
        path.relative_to(HERE).as_posix(): path.read_bytes()
        for path in paths
        if "__pycache__" not in path.parts
    }


def _record(name: str, contents: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(contents)}\n"


def _write_wheel(folder: str, version: str, files: dict[str, bytes]) -> str:
    about = f"ttflow-{version}.dist-info"
    files[f"{about}/METADATA"] = _metadata(version)
    files[f"{about}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    records = [_record(name, contents) for name, contents in files.items()]
    files[f"{about}/RECORD"] = "".join([*records, f"{about}/RECORD,,\n"]).encode()
    wheel = f"ttflow-{version}-py3-none-any.whl"
    with zipfile.ZipFile(Path(folder, wheel), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return wheel


def build_wheel(
    wheel_directory: str, config_settings: Any = None, metadata_directory: Any = None
) -> str:
    version = _prepare()
    return _write_wheel(wheel_directory, version, _package_files())


def build_editable(
    wheel_directory: str, config_settings: Any = None, metadata_directory: Any = None
) -> str:
    return _write_wheel(wheel_directory, _prepare(), {"ttflow.pth": bytes(HERE)})


def build_sdist(sdist_directory: str, config_settings: Any = None) -> str:
    """The source archive carries the built engine too, so it installs without npm."""
    version = _prepare()
    own = ["pyproject.toml", "README.md", "build_backend.py"]
    files = {name: (HERE / name).read_bytes() for name in own}
    files |= _package_files() | {"PKG-INFO": _metadata(version)}
    stem = f"ttflow-{version}"
    with tarfile.open(Path(sdist_directory, f"{stem}.tar.gz"), "w:gz") as archive:
        for name, contents in files.items():
            member = tarfile.TarInfo(f"{stem}/{name}")
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))
    return f"{stem}.tar.gz"
