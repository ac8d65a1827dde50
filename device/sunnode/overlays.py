"""Marks code that a board loads only while it needs it. The linker does the rest."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    Entry = TypeVar("Entry")


def overlay(name: str) -> "Callable[[Entry], Entry]":
    return lambda entry: entry
