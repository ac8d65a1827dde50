"""Finds the modules that a node's sensor files import from beside them, without running any."""

import ast
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sunrelay.errors import InputError
from sunrelay.files.text import read_text
from sunrelay.network.model import NodeSpec, Sensor
from sunrelay.network.sensor_files import parse_python
from sunrelay.network.stock_modules import STOCK_MODULES

_FIRMWARES_OWN = re.compile(r"sunnode|sensor_\d+|roles_\w+|files|lines|built")
_NEVER_ON_A_BOARD = ("TYPE_CHECKING", "typing.TYPE_CHECKING", "__name__ == '__main__'")
_CATCH_A_MISSING_MODULE = {"ImportError", "Exception", "BaseException"}
_ONLY_FOR_TYPES = ("__future__", "typing")


@dataclass
class Imports:
    files: dict[str, Path] = field(default_factory=dict)  # by their paths on the board
    problems: list[str] = field(default_factory=list)  # each would fail there


def imports_of(sensors: Iterable[Sensor], on_host: bool = False) -> Imports:
    """Raises nothing, since logs and emulation need no board. `on_host` follows `emulated` too."""
    found = Imports()
    for path in dict.fromkeys(sensor.path for sensor in sensors if sensor.path):
        _Search(path.parent, found, on_host).follow(path, None)
    return found


def imported_sources(node: NodeSpec) -> dict[str, str]:
    """By their paths on the board."""
    files = imports_of(node.fitted).files
    return {name: read_text(files[name]) for name in sorted(files)}


def require_imports(sensors: Iterable[Sensor]) -> dict[str, Path]:
    found = imports_of(sensors)
    if found.problems:
        raise InputError(found.problems[0])
    return found.files


class _Search:
    def __init__(self, folder: Path, found: Imports, on_host: bool) -> None:
        self._folder = folder
        self._found = found
        self._on_host = on_host

    def follow(self, path: Path, name: str | None) -> None:
        """`name` is its path on the board, unless it is the sensor file itself."""
        files, problems = self._found.files, self._found.problems
        if name in files:
            if files[name] != path:
                problems.append(
                    f"{files[name]} and {path} would be one file on a board. Rename one."
                )
            return
        try:
            statements = parse_python(path).body
        except InputError as error:
            problems.append(str(error))
            return
        if name:
            files[name] = path
        elif not self._on_host:
            statements = [one for one in statements if getattr(one, "name", "") != "emulated"]
        for line, module in list(self._missing(statements, path)):
            problems.append(f"{path}, line {line}: {self._cure(module)}")

    def _missing(self, parts: Iterable[ast.AST], path: Path) -> Iterator[tuple[int, str]]:
        """Follows each import that a board may run. Gives the line and name of those that fail."""
        for part in parts:
            match part:
                case ast.Import():
                    names = (alias.name for alias in part.names)
                    yield from ((part.lineno, name) for name in names if not self._take(name))
                case ast.ImportFrom():
                    module = self._absolute(part, path)
                    if not self._take(module):
                        yield part.lineno, module
                    elif module.partition(".")[0] not in STOCK_MODULES:
                        for alias in part.names:  # each may be a module of a package
                            self._take(f"{module}.{alias.name}")
                case ast.If() if ast.unparse(part.test) in _NEVER_ON_A_BOARD:
                    yield from self._missing(part.orelse, path)
                case ast.Try() if any(map(_catches_a_missing_module, part.handlers)):
                    has_failed = list(self._missing(part.body, path))
                    instead = list(self._missing(part.handlers, path))
                    yield from instead if has_failed else self._missing(part.orelse, path)
                    yield from self._missing(part.finalbody, path)
                case ast.stmt() | ast.ExceptHandler():
                    yield from self._missing(ast.iter_child_nodes(part), path)

    def _absolute(self, statement: ast.ImportFrom, path: Path) -> str:
        """One that reaches above its package keeps its dots."""
        names = [statement.module] if statement.module else []
        package = path.relative_to(self._folder).parts[:-1]
        if statement.level > len(package):
            return "." * statement.level + "".join(names)
        above = package[: len(package) + 1 - statement.level] if statement.level else ()
        return ".".join([*above, *names])

    def _take(self, module: str) -> bool:
        """Whether a board will have it."""
        words = module.split(".")
        if words[0] in STOCK_MODULES or _FIRMWARES_OWN.fullmatch(words[0]):
            # A file of that name would stand in for the firmware's own imports too.
            return words[0] in STOCK_MODULES and not (self._folder / f"{words[0]}.py").is_file()
        if not words[0]:
            return False
        for count in range(1, len(words) + 1):
            stem = "/".join(words[:count])
            names = (f"{stem}/__init__.py", f"{stem}.py")
            name = next((name for name in names if (self._folder / name).is_file()), None)
            if name:
                self.follow(self._folder / name, name)
            elif not any((self._folder / stem).glob("**/*.py")):
                return False
        return True

    def _cure(self, module: str) -> str:
        first = module.partition(".")[0]
        if not first:
            return "only a package's files can import with dots. Write the module's plain name."
        if first in STOCK_MODULES:
            return f"MicroPython has its own {first}. Rename or remove {self._folder / first}.py."
        if _FIRMWARES_OWN.fullmatch(first):
            return f"the name {first} is the firmware's own. Give your module another."
        if first in _ONLY_FOR_TYPES:
            return f"MicroPython has no {first}. Remove the import: a board ignores annotations."
        return (
            f"no board has the module {module}. Put {module.replace('.', '/')}.py in "
            f"{self._folder}, or, if only emulation needs it, import it inside emulated()."
        )


def _catches_a_missing_module(handler: ast.ExceptHandler) -> bool:
    if handler.type is None:
        return True
    caught = {part.id for part in ast.walk(handler.type) if isinstance(part, ast.Name)}
    return bool(caught & _CATCH_A_MISSING_MODULE)
