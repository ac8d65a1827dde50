"""How commands print: results on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False, default=str))


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))  # Text: a name is never markup
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1."""
    progress = Progress(console=Console(stderr=True), redirect_stdout=False)
    task = progress.add_task(label, total=1)

    def show(share: float) -> None:
        progress.start()  # only now, so that bad input gets its message and no bar
        progress.update(task, completed=share)

    try:
        yield show
    finally:
        if progress.live.is_started:
            progress.stop()
