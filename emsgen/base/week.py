"""Times of day and days of the week, as users write them."""

from __future__ import annotations

import re

from .errors import InputError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def minute_of(text: object) -> int:
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])|(24):(00)", text.strip()) if isinstance(text, str) else None
    if not found:
        raise InputError(f'{text!r} is not a time of day; write hours and minutes in quotes, from "00:00" to "24:00"')
    hour, minute = filter(None, found.groups())
    return 60 * int(hour) + int(minute)


def days_of(text: object) -> list[int]:
    """0 is Monday."""

    def day(word: str) -> int:
        word = word.strip().lower()
        if len(word) < 3 or not (found := [n for n, name in enumerate(_DAYS) if name.startswith(word)]):
            raise InputError(f'{text!r} does not name days of the week; write "Sun", "Mon-Fri" or "Mon, Wed, Fri"')
        return found[0]

    days = []
    for part in str(text).split(","):
        first, *last = map(day, re.split("[-\u2013]", part, maxsplit=1))
        days += [(first + n) % 7 for n in range(((*last, first)[0] - first) % 7 + 1)]
    return days
