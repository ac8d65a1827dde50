"""Finds the files that ship beside the code, in a wheel or in a checkout."""

from pathlib import Path

import sunnode

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[1]

EXAMPLES = _ROOT / "topology"
MAIN_PY = _ROOT / "device" / "main.py"
FIRMWARE = Path(sunnode.__file__).resolve().parent
