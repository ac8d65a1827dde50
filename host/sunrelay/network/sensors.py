"""Learns a sensor file's values and units without running it."""

import ast
from pathlib import Path

from sunrelay import bundled, limits
from sunrelay.errors import InputError
from sunrelay.files.text import read_text
from sunrelay.files.words import shown, suggestion
from sunrelay.network.keys import Refusal
from sunrelay.network.model import Sensor

_BUILT_IN = bundled.FIRMWARE / "board" / "sensors"


def load_sensor(name: str, folder: Path) -> Sensor:
    """`name` is a built-in sensor, or a file relative to `folder`."""
    built_in = {path.stem: path for path in sorted(_BUILT_IN.glob("[!_]*.py"))}
    path = built_in.get(name.casefold(), folder / name)
    if not path.is_file():
        files = [file.name for file in folder.glob("*.py")]
        cure = suggestion(name, [*built_in, *files])
        raise Refusal(f"{shown(name)} is no built-in sensor and no file in {folder}. {cure}")
    try:
        module = ast.parse(read_text(path, limits.SENSOR_BYTES))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Correct the Python.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path}: is nested too deeply. Simplify it.") from None
    if not any(isinstance(item, ast.FunctionDef) and item.name == "read" for item in module.body):
        raise InputError(f"{path}: has no read function. Add: def read(pin: int) -> dict")
    return Sensor(path.resolve(), _units(module, path))


def is_built_in(sensor: Sensor, name: str) -> bool:
    return sensor.path == _BUILT_IN / f"{name}.py"


def _units(module: ast.Module, path: Path) -> dict[str, str]:
    cure = 'Write it out, as in UNITS = {"depth": "m"}.'
    for item in reversed(module.body):
        match item:
            case (
                ast.Assign(targets=[ast.Name(id="UNITS")], value=value)
                | ast.AnnAssign(target=ast.Name(id="UNITS"), value=ast.expr() as value)
            ):
                break
    else:
        raise InputError(f"{path}: has no UNITS. {cure}")
    place = f"{path}, line {item.lineno}"
    try:
        units = ast.literal_eval(value)
    except (ValueError, TypeError):
        units = None
    words = [*units, *units.values()] if isinstance(units, dict) else []
    if not words or "" in units or not all(isinstance(w, str) and w.isprintable() for w in words):
        raise InputError(f"{place}: UNITS must map each value's name to its unit. {cure}")
    if len(units) > limits.SENSOR_VALUES:
        raise InputError(
            f"{place}: a reading holds at most {limits.SENSOR_VALUES} values. Drop some."
        )
    if max(len(word.encode()) for word in words) > limits.NAME_BYTES:
        raise InputError(f"{place}: a name or unit is over {limits.NAME_BYTES} bytes. Shorten it.")
    return units
