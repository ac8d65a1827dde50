"""The firmware of the last release, out of git's history, as a baseline and as a neighbour."""

import io
import subprocess
import zipfile
from pathlib import Path

RELEASE = "e35e517"
_ROOT = Path(__file__).parents[2]


def unpack_firmware(folder: Path, name: str = "sunnode") -> Path:
    """As a package of that name. Raises CalledProcessError in a checkout without its history."""
    command = ["git", "archive", "--format=zip", f"{RELEASE}:device/sunnode"]
    made = subprocess.run(command, cwd=_ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(io.BytesIO(made.stdout)) as archive:
        for inner in archive.namelist():
            if inner.endswith(".py"):
                path = folder / name / inner
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(archive.read(inner).replace(b"sunnode", name.encode()))
    return folder / name
