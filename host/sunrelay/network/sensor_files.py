"""Learns a sensor file's values and units without running it."""

import ast
from functools import lru_cache
from pathlib import Path

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.text import read_text
from sunrelay.network.model import Sensor

_parse = lru_cache(maxsize=64)(ast.parse)  # many nodes have the same files


def parse_python(path: Path) -> ast.Module:
    try:
        return _parse(read_text(path, limits.SENSOR_BYTES))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Correct the Python.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path}: is nested too deeply. Simplify it.") from None


def load_sensor_file(path: Path) -> Sensor:
    module = parse_python(path)
    functions = {item.name: item for item in module.body if isinstance(item, ast.FunctionDef)}
    if "read" not in functions:
        raise InputError(f"{path}: has no read function. Add: def read(pin: int) -> dict")
    given = functions["read"].args
    needed = len(given.posonlyargs) + len(given.args) - len(given.defaults)
    if needed > 2:
        raise InputError(
            f"{path}, line {functions['read'].lineno}: read needs {needed} arguments. "
            "Write read(pin), or read(pin, i2c) for the I2C bus."
        )
    assigned = (item.targets[0] for item in module.body if isinstance(item, ast.Assign))
    has_emulated = "emulated" in {*functions, *map(ast.unparse, assigned)}
    units = _units(module, path)
    return Sensor(path.resolve(), units, uses_bus=needed == 2, has_emulated=has_emulated)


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
