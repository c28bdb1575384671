"""Times every spec under each general method and under `explain`, and lists the slowest.

`python benchmarks/every_spec.py [FOLDER ...]` takes the specs of the gallery and of any further folders.
"""

import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from peers import against, best_time

import hypolang
from hypolang.semantics.vocabulary import GENERAL_METHODS

GALLERY = Path(__file__).parents[1] / "specs"
SLOWEST = 10


def work(path: Path, method: str) -> None:
    """A refusal counts too, since the user waits for it."""
    with suppress(hypolang.HypolangError):
        spec = hypolang.load(path)
        str(spec.explain() if method == "explain" else spec.run(method=method))


def main(folders: list[Path]) -> None:
    specs = [path for folder in folders for path in sorted(folder.rglob("*.hyp"))]
    runs = [(path, method) for path in specs for method in (*GENERAL_METHODS, "explain")]
    times = {run: best_time(partial(work, *run), 1)[0] for run in runs}
    # The first timing of a spec may include imports, or a busy moment.
    for run in sorted(times, key=times.get)[-2 * SLOWEST :]:
        times[run] = min(times[run], best_time(partial(work, *run), 2)[0])
    ranked = sorted(times, key=times.get, reverse=True)
    print(f"{len(specs)} specs, {len(runs)} runs; the median takes {times[ranked[len(ranked) // 2]]:.3f} s")
    for path, method in ranked[:SLOWEST]:
        print(f"{f'{path.parent.name}/{path.name}, {method}':<48}{against(times[path, method], 2, 's')}")


if __name__ == "__main__":
    main([GALLERY, *map(Path, sys.argv[1:])])
