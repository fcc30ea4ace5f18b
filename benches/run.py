"""Measures placeorder against its targets, each as a ratio to a baseline of the same run.

    python3 benches/run.py [network] [check] [large] [million] [shapes]

It builds and measures the Cargo profile `dist`. With no argument it runs all parts. `large` needs the Python package
duckdb. It exits 1 if a target is missed.
"""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import data
from rig import MB, Measure, Rig, measure, served

ROOT = Path(__file__).resolve().parent.parent
LATENCY_MS = 100
CONCURRENCY = 16
# Ten times the input may take this many times as long: sorting and cache misses cost a little more than in step.
IN_STEP = 15


@dataclass
class Result:
    what: str
    value: float
    target: float
    detail: str = ""
    at_least: bool = False

    def holds(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target


def imported(rig: Rig, path: Path, rows: int, *flags: str, state: str = "state") -> Measure:
    taken = rig.run("import", path, *flags, state=state)
    if rig.created() != rows:
        sys.exit(f"{path} created {rig.created()} rows, not {rows}")
    return taken


def median(takes: list[Measure]) -> Measure:
    return Measure(statistics.median(take.seconds for take in takes), max(take.megabytes for take in takes))


def growth(what: str, small: Measure, big: Measure) -> Iterator[Result]:
    yield Result(f"{what}: time", big.seconds / small.seconds, IN_STEP, f"{small.seconds:.2f} s to {big.seconds:.2f} s")
    memory = f"{small.megabytes:.0f} MB to {big.megabytes:.0f} MB"
    yield Result(f"{what}: memory", big.megabytes / small.megabytes, 10, memory)


def calls(rig: Rig) -> int:
    return rig.stat("calls") + rig.stat("sign_ins")


def network(rig: Rig) -> Iterator[Result]:
    def take(prefix: str) -> Measure:
        path = data.write(rig.folder / "network.csv", prefix, 3000, 3)
        rig.behave(LATENCY_MS)
        return imported(rig, path, 9000, "--concurrency", str(CONCURRENCY), state=prefix)

    taken = median([take(f"NT{number}") for number in range(3)])
    writes = rig.stat("writes")
    ideal = writes * LATENCY_MS / 1000 / CONCURRENCY
    yield Result(
        "3,000 orders: time to the ideal", taken.seconds / ideal, 1.12, f"{taken.seconds:.2f} s to {ideal:.2f} s"
    )
    yield Result("3,000 orders: most calls in flight", rig.stat("most_in_flight"), CONCURRENCY)
    yield Result("3,000 orders: calls other than writes", calls(rig) - writes, 30 + 90)

    rig.behave(LATENCY_MS)
    plain = imported(rig, data.write(rig.folder / "plain.csv", "PLAIN", 1000, 3), 3000)
    plain_calls = calls(rig)
    rig.behave(LATENCY_MS)
    packed = imported(rig, data.write(rig.folder / "packed.csv", "PACK", 1000, 3), 3000, "--pack")
    yield Result(
        "1,000 orders, --pack: writes",
        rig.stat("writes"),
        14,
        f"{packed.seconds:.1f} s; without, {plain.seconds:.1f} s",
    )
    yield Result("1,000 orders, --pack: calls", calls(rig), 20, f"without, {plain_calls}")
    for what, orders, flags, most in [("20,000 orders, --pack", 20_000, ["--pack"], 330), ("4 orders", 4, [], 9)]:
        rig.behave(LATENCY_MS)
        imported(rig, data.write(rig.folder / "calls.csv", f"C{orders}", orders, 3), orders * 3, *flags)
        yield Result(f"{what}: calls", calls(rig), most, f"{rig.stat('writes')} are writes")


def check(rig: Rig) -> Iterator[Result]:
    small, big = (data.write(rig.folder / f"{orders}.csv", "SO", orders, 4) for orders in (25_000, 250_000))
    size = big.stat().st_size / MB
    baseline = [sys.executable, str(ROOT / "benches/baseline.py"), str(big)]
    takes = [(measure(baseline, {}), rig.run("check", big), rig.run("check", small)) for _ in range(3)]
    script, ours, tenth = (median(list(column)) for column in zip(*takes, strict=True))
    detail = f"{ours.seconds:.2f} s; the script {script.seconds:.2f} s and {script.megabytes:.0f} MB"
    yield Result(
        "check of 1,000,000 rows: speed to the script's", script.seconds / ours.seconds, 4, detail, at_least=True
    )
    yield Result("check of 1,000,000 rows: MB", ours.megabytes, 2 * size + 64, f"the file is {size:.0f} MB")
    yield from growth("check, ten times the rows", tenth, ours)


def large(rig: Rig) -> Iterator[Result]:
    path = data.write(rig.folder / "large.csv", "SO", 1_250_000, 4)
    size = path.stat().st_size / MB
    in_duckdb = [sys.executable, str(ROOT / "benches/in_duckdb.py"), str(path), str(rig.folder / "duckdb.csv")]
    mapped = ["check", str(path), "--mapping", str(ROOT / "benches/formulas.toml")]
    takes = [(measure(in_duckdb, {}), rig.run("check", path), rig.run(*mapped)) for _ in range(5)]
    theirs, ours, worked = (median(list(column)) for column in zip(*takes, strict=True))
    detail = f"{ours.seconds:.1f} s; DuckDB {theirs.seconds:.1f} s and {theirs.megabytes:.0f} MB"
    yield Result("check of 5,000,000 rows: time to DuckDB's", ours.seconds / theirs.seconds, 1.2, detail)
    yield Result("check of 5,000,000 rows: MB", ours.megabytes, 2 * size + 64, f"the file is {size:.0f} MB")
    detail = f"{worked.seconds:.1f} s and {worked.megabytes:.0f} MB"
    yield Result("with formulas: time to a plain mapping's", worked.seconds / ours.seconds, 2, detail)


def megabytes_in(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / MB


def million(rig: Rig) -> Iterator[Result]:
    tenth = imported(rig, data.write(rig.folder / "tenth.csv", "TE", 25_000, 4), 100_000, state="tenth")
    path = data.write(rig.folder / "million.csv", "SO", 250_000, 4)
    limit = 3 * path.stat().st_size / MB + 64
    whole = imported(rig, path, 1_000_000)
    yield Result("import of 1,000,000 rows: MB", whole.megabytes, limit, f"{whole.seconds:.0f} s")
    yield from growth("import, ten times the rows", tenth, whole)
    journal, runs = (megabytes_in(rig.folder / "state" / part) for part in ("journals", "runs"))
    yield Result("its journal: MB", journal, 320, f"and {runs:.0f} MB for the run")
    again = imported(rig, path, 0)
    yield Result("the same file again: MB", again.megabytes, limit, f"{again.seconds:.0f} s")

    # With no latency, so that the network hides none of the journal's cost.
    def nightly(prefix: str, state: str) -> Measure:
        return imported(rig, data.write(rig.folder / "nightly.csv", prefix, 1000, 3), 3000, state=state)

    takes = [(nightly(f"E{night}", f"empty{night}"), nightly(f"F{night}", "state")) for night in range(9)]
    empty, full = (median(list(column)) for column in zip(*takes, strict=True))
    detail = f"{full.seconds:.2f} s to {empty.seconds:.2f} s"
    yield Result("nightly file: time with a full journal to an empty one", full.seconds / empty.seconds, 1.2, detail)


def shapes(rig: Rig) -> Iterator[Result]:
    for what, orders, lines in [
        ("one order of 100,000 lines", 1, 100_000),
        ("one contract of 50,000 orders", 50_000, 2),
    ]:
        is_contract = orders > 1
        tenth = (orders // 10, lines) if is_contract else (orders, lines // 10)
        takes: list[list[Measure]] = []
        for size in (tenth, (orders, lines)):
            path = data.write(rig.folder / "shape.csv", f"S{size[0]}x{size[1]}", *size, contract=is_contract)
            # The second run has no journal, so it must match every row by its content.
            takes.append([imported(rig, path, size[0] * size[1]), imported(rig, path, 0, state="lost")])
        yield from growth(f"{what}, to a tenth", takes[0][0], takes[1][0])
        yield from growth("  found again with no journal", takes[0][1], takes[1][1])


def main(names: list[str]) -> int:
    parts: dict[str, Callable[[Rig], Iterator[Result]]] = {
        part.__name__: part for part in (network, check, large, million, shapes)
    }
    if not set(names) <= set(parts):
        sys.exit(__doc__)
    subprocess.run(["cargo", "build", "--profile", "dist", "--locked", "--target-dir", "target"], cwd=ROOT, check=True)
    missed = 0
    for name in names or parts:
        # Not the system's temporary folder: that may be memory, where making a write durable costs nothing.
        with (
            tempfile.TemporaryDirectory(dir=ROOT / "target") as folder,
            served(ROOT / "target/dist/placeorder", Path(folder) / name) as rig,
        ):
            for result in parts[name](rig):
                missed += not result.holds()
                target = f"{'at least' if result.at_least else 'at most'} {result.target:.4g}"
                mark = "ok" if result.holds() else "MISSED"
                print(f"{mark:7}{result.what:56}{result.value:8.4g}  {target:14}{result.detail}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
