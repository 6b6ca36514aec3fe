"""The command line. Its flags are made from the config model, so the two cannot drift apart."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qbcore.config.base import Settings, suggestion, validate
from qbcore.config.workflow import DataEntry
from qbcore.errors import InputError
from qbcore.startup import lasting_imports
from qbcore.version import __version__

FIRST_FLAGS = (
    "domain",
    "method",
    "sensors",
    "band",
    "time",
    "events",
    "every",
    "channels",
    "exclude_channels",
    "sources",
    "kinds",
    "spectrum",
    "convention",
    "wave_speed",
    "walls",
    "reflection",
    "flow",
    "shear_layer",
    "green",
)
SHAPES: dict[str, dict[str, Any]] = {
    "domain": {"nargs": "+", "metavar": "BOUND"},
    "band": {"nargs": 2, "metavar": ("LO", "HI")},
    "time": {"nargs": 2, "metavar": ("FROM", "TO")},
    "events": {"metavar": "FILE"},
    "every": {"metavar": "SECONDS"},
    "channels": {"metavar": "LIST"},
    "exclude_channels": {"metavar": "LIST"},
    "sample_rate": {"metavar": "HZ"},
    "sensors": {"metavar": "FILE"},
    "calibration": {"metavar": "FILE"},
    "sources": {"metavar": "N"},
    "walls": {"nargs": "+", "action": "extend", "metavar": "AXIS=POSITION"},
    "reflection": {"nargs": "+", "action": "extend", "metavar": "[AXIS=]R"},
    "max_reflections": {"metavar": "N"},
    "flow": {"nargs": "+", "metavar": "V"},
    "shear_layer": {"metavar": "AXIS=POSITION"},
    "green": {"metavar": "FILE"},
}


def _pairs(flag: str, words: list[str]) -> dict[str, Any]:
    """KEY=VALUE words; a value with commas is a list."""
    pairs = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"--{flag}: expected KEY=VALUE, got {word!r}")
        pairs[key] = value.split(",") if "," in value else value
    return pairs


def _takes_pairs(name: str) -> bool:
    return isinstance(DataEntry.model_fields[name].default, Settings | dict)


def _add_setting(parser: argparse.ArgumentParser, name: str) -> None:
    field = DataEntry.model_fields[name]
    described, shape = field.description or "", SHAPES.get(name, {})
    if isinstance(field.default, Settings):
        members = type(field.default).model_fields
        described = " ".join(f"[{key}] {member.description}." for key, member in members.items())
    elif field.default not in (None, {}):
        described += f". Default: {field.default}"
    if _takes_pairs(name):
        shape = {"nargs": "+", "action": "extend", "metavar": "KEY=VALUE"}
    elif not shape and (choices := re.findall(r"'(\w+)'", str(field.annotation))):
        shape = {"metavar": ("," if name == "kinds" else "|").join(choices)}
    parser.add_argument(f"--{name.replace('_', '-')}", help=described.replace("%", "%%"), **shape)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "qbcore", description="Find sources of sound from partial measurements.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"qbcore {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    invert = commands.add_parser(
        "invert",
        help="find the sources in a measurement, or in each event of a recording",
        usage="qbcore invert DATA... --out DIR [options]",
        epilog="Each flag is also a config key, with _ for -.",
        allow_abbrev=False,
    )
    # Before Python 3.14, argparse takes -1e-3 for a flag.
    invert._negative_number_matcher = re.compile(r"-\.?\d")
    invert.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="a table, matrix or recording; or a recording's files or folder",
    )
    invert.add_argument("--out", required=True, type=Path, metavar="DIR", help="folder for results")
    for name in dict.fromkeys((*FIRST_FLAGS, *DataEntry.model_fields)):
        if name != "data":
            _add_setting(invert, name)
    init = commands.add_parser("init", help="write a Snakefile and the paper's config")
    init.add_argument("folder", type=Path, metavar="DIR")
    return parser


def _run(arguments: argparse.Namespace) -> None:
    if arguments.command == "init":
        from qbcore.commands import init

        init.run(arguments.folder)
        return
    given = {
        name: _pairs(name, value) if _takes_pairs(name) else value
        for name in DataEntry.model_fields
        if (value := getattr(arguments, name)) is not None
    }
    settings = validate(DataEntry, given, "")
    with lasting_imports():
        if settings.has_events:
            from qbcore.commands.events import run
        else:
            from qbcore.commands.invert import run

    run(settings, arguments.out)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        flags = [f"--{name.replace('_', '-')}" for name in DataEntry.model_fields if name != "data"]
        hint = f"; {suggestion(unknown[0], flags)}" if arguments.command == "invert" else ""
        parser.exit(2, f"qbcore: error: unknown argument {unknown[0]!r}{hint}\n")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console without ± must not lose the answer
    try:
        _run(arguments)
    except (InputError, OSError) as error:
        print(f"qbcore: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0
