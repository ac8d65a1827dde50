"""How a provider's file is told from the others, and blamed when it is damaged."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sunrelay.errors import InputError
from sunrelay.weather.samples import Samples, WeatherFile

_LONGEST_CAUSE = 120
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


class Format(NamedTuple):
    mark: re.Pattern[str]  # found near the top of such a file
    read: Callable[[WeatherFile], Samples]
    json: bool = False


def mark(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.MULTILINE)


def headings(*patterns: str) -> re.Pattern[str]:
    """Marks a line that has all of these, in any order."""
    return mark("^" + "".join(rf"(?=.*\b{pattern}\b)" for pattern in patterns))


def is_json(head: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{])", head))


@contextmanager
def explained(file: WeatherFile, form: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = str(error).strip().partition("\n")[0][:_LONGEST_CAUSE]
        if isinstance(error, KeyError):
            cause = f"it has no {cause}"
        raise InputError(
            f"{file.path}: looks like {form} but cannot be read as it ({cause}). Download it again."
        ) from None
