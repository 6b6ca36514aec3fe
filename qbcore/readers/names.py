"""Ordering and matching the names of files and channels."""

import re
import unicodedata

Words = tuple[tuple[int, str], ...]


def words(name: str) -> Words:
    """Its runs of digits and of letters. As a sort key, they put mic2 before mic10."""
    runs = re.findall(r"[0-9]{1,30}|[^\W0-9_]+", unicodedata.normalize("NFKC", name).casefold())
    return tuple((int(run), "") if run[0] in "0123456789" else (10**30, run) for run in runs)


def natural_key(name: str) -> tuple[Words, str]:
    return words(name), name


def phrases(name: str) -> set[Words]:
    """Every run of its words, so that Ex-1 is found in ex_01_take3.wav but not in Ex-10.wav."""
    own = words(name)
    return {own[start:end] for end in range(len(own) + 1) for start in range(end)}
