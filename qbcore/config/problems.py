"""Pydantic's errors in the words of a config: its keys and values, and no type of Python's."""

from collections.abc import Iterable, Mapping
from typing import Any

A_NUMBER, A_WHOLE_NUMBER = "expected a number", "expected a whole number"
A_LIST = "expected a list, in square brackets"
WORDS = {
    **dict.fromkeys(("float_type", "float_parsing"), A_NUMBER),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), A_WHOLE_NUMBER),
    **dict.fromkeys(("list_type", "tuple_type"), A_LIST),
    **dict.fromkeys(("bool_type", "bool_parsing"), "expected true or false"),
    "dict_type": "expected keys with values",
    "string_type": "expected text",
    "string_too_short": "must not be empty",
    "finite_number": "expected a finite number",
    "literal_error": "expected {expected}",
    "greater_than": "must be above {gt:,g}",
    "greater_than_equal": "must be at least {ge:,.10g}",
    "less_than": "must be below {lt:,.20g}",
    "less_than_equal": "must be at most {le:,.10g}",
    "too_short": "needs at least {min_length}, and has {actual_length}",
    "too_long": "takes at most {max_length}, and has {actual_length}",
    "missing": "is missing",
    "value_error": "{error}",
}


def described(problems: Iterable[Mapping[str, Any]], given: Any, origin: str) -> str:
    """A line for each bad key. A key that may take several forms has a problem with each."""
    by_key: dict[tuple[str, ...], dict[str, str]] = {}
    for problem in problems:
        words = WORDS.get(problem["type"])
        message = words.format(**problem.get("ctx", {})) if words else problem["msg"]
        by_key.setdefault(_key(problem, given), {})[message] = _got(problem)
    lines = []
    for key, messages in by_key.items():
        # A list seems too short once its bad items are taken out.
        if not any(other[: len(key)] == key and other != key for other in by_key):
            text = ", or ".join(messages).replace("or expected ", "or ") + max(messages.values())
            lines.append(": ".join(filter(None, (origin, ".".join(key), text))))
    return "\n".join(lines)


def _key(problem: Mapping[str, Any], given: Any) -> tuple[str, ...]:
    """Of the steps to a problem, those that the user wrote. The others name forms of a key."""
    key = []
    for step in problem["loc"]:
        if isinstance(given, Mapping):
            own = next((name for name in given if str(name) == str(step)), None)
        else:
            is_item = isinstance(given, list | tuple) and step in range(len(given))
            own = step if is_item else None
        if own is not None:
            key.append(str(step))
            given = given[own]
    if problem["type"] == "missing":
        key.append(str(problem["loc"][-1]))
    return tuple(key)


def _got(problem: Mapping[str, Any]) -> str:
    value = problem["input"]
    if value is None:
        return " (got nothing)"
    is_plain = problem["type"] != "missing" and isinstance(value, str | int | float)
    return f" (got {value!r})" if is_plain else ""
