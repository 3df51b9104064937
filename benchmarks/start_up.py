"""`monitor --help` in wall seconds, against a Python that only imports Typer."""

import statistics
import subprocess
import sys
import time

RUNS = 21


def wall_s(*arguments):
    started_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - started_s


def main():
    pairs = [(wall_s("-m", "monitor", "--help"), wall_s("-c", "import typer")) for _ in range(RUNS)]
    own_s, baseline_s = map(statistics.median, zip(*pairs, strict=True))
    print(f"monitor --help: {own_s:.2f} s at the median, {own_s / baseline_s:.1f} × the baseline")


if __name__ == "__main__":
    main()
