"""What the studies of rooms share: the kinds of scene, the arguments, the pool and the log."""

import argparse
import csv
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from multiprocessing import Pool
from typing import Any, TypeVar

from benchmarks import FOLDER
from benchmarks.room_scenes import FAMILIES, VARIANTS, Room, make_room
from benchmarks.workshop_scenes import make_workshop
from qbcore.support.progress import progress

SEEDS = (4000, 4099)  # the method was developed on seeds 0 to 149
KINDS = ("workshop", *(f"{family}_{variant}" for variant, family in product(VARIANTS, FAMILIES)))

Result = TypeVar("Result")
Scene = tuple[str, int]  # a kind and a seed


def make_scene(kind: str, seed: int) -> tuple[str, Room]:
    """With its family."""
    family, _, variant = kind.partition("_")
    return family, make_room(family, seed, variant=variant) if variant else make_workshop(seed)


def is_among(kind: str, words: Sequence[str]) -> bool:
    """A word is a kind, a family or a variant."""
    return bool({kind, *kind.split("_")} & set(words))


def scene_parser(description: str | None, seeds: tuple[int, int]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("first", type=int, nargs="?", default=seeds[0], help="the first seed")
    parser.add_argument("last", type=int, nargs="?", default=seeds[1], help="the last seed")
    parser.add_argument(
        "--kinds",
        nargs="+",
        default=KINDS,
        choices=(*KINDS, *FAMILIES, *VARIANTS),
        metavar="KIND",
        help="workshop, a family (camera), a variant (uneven) or both (camera_uneven)",
    )
    return parser


def over_scenes(work: Callable[[Scene], Result], given: argparse.Namespace) -> Iterator[Result]:
    """On every core, as they end. All kinds of a seed come before the next seed."""
    os.environ["OMP_NUM_THREADS"] = "1"
    kinds = [kind for kind in KINDS if is_among(kind, given.kinds)]
    scenes = [(kind, seed) for seed in range(given.first, given.last + 1) for kind in kinds]
    if not scenes:
        raise SystemExit(f"there are no seeds from {given.first} to {given.last}")
    with Pool() as pool, progress(None, "scenes", len(scenes), "scene") as bar:
        for result in pool.imap_unordered(work, scenes):
            bar.update()
            yield result


@contextmanager
def row_log(name: str, columns: Sequence[str]) -> Iterator[Callable[[dict[str, Any]], Any]]:
    """Yields a function that writes a row at once, so that an interrupted study keeps it."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    with (FOLDER / name).open("w", buffering=1, newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        yield writer.writerow
