"""A file may hold several captures, of one line at different times or of different lines."""

from collections.abc import Collection, Iterable

from ...errors import note

Capture = dict[str, str]


def one_capture(entries: Iterable[tuple[str, str]], needed: Collection[str]) -> Capture:
    """The last capture that has all needed keys, from a file's keys and values in their order.

    A capture ends where one of its keys comes again with another value. Entries that only repeat
    it just before that point belong to the next capture as well.
    """
    captures: list[Capture] = [{}]
    repeated: Capture = {}
    for key, value in entries:
        if captures[-1].get(key) == value:
            repeated[key] = value
            continue
        if key in captures[-1]:
            captures.append(repeated)
        captures[-1][key], repeated = value, {}
    whole = [at for at, each in enumerate(captures) if all(key in each for key in needed)]
    chosen = whole[-1] if whole else len(captures) - 1
    if captures[1:]:
        note(
            f"The file holds {len(captures)} captures, which are never mixed. Only number "
            f"{chosen + 1} is read."
        )
    return captures[chosen]
