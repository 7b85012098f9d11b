"""Runs each matching test in a process of its own. A hypervisor that takes the CPUs away stalls the kernel's shapers
and the program alike, so a test that fails while time was stolen gets one more run. Nothing else is ever retried."""

import os
import re
import subprocess
import sys

# The kernel counts in ticks of 10 ms, so less may be rounding.
LEAST_STOLEN_S = 0.02
SKIPPED = 77


def stolen_s() -> float:
    with open("/proc/stat") as stat:
        return int(stat.readline().split()[8]) / os.sysconf("SC_CLK_TCK")


def run(program: str, name: str) -> tuple[bool, bool, float]:
    """Returns whether the test passed, whether it crashed, and the time that was stolen from it."""
    before = stolen_s()
    test = subprocess.run([program, "--durations", "yes", re.sub(r"([,\[\]\\])", r"\\\1", name)],
                          stdout=subprocess.PIPE, text=True, errors="replace")
    print(test.stdout, flush=True)
    return test.returncode == 0, test.returncode < 0 or "fatal error condition" in test.stdout, stolen_s() - before


def main(program: str, arguments: list[str]) -> int:
    listing = subprocess.run([program, "--names", *arguments], stdout=subprocess.PIPE, text=True)
    if listing.returncode == SKIPPED:
        print(listing.stdout)
        return SKIPPED
    names = listing.stdout.splitlines()
    failed = []
    for name in names:
        passed, crashed, stolen = run(program, name)
        if not passed and not crashed and stolen >= LEAST_STOLEN_S:
            print(f"Retried, after the hypervisor stole {stolen:.2f} s: {name}", flush=True)
            passed, _, _ = run(program, name)
        if not passed:
            failed.append(name)
    print(f"{len(failed)} of {len(names)} tests failed", *failed, sep="\n  ")
    return 1 if failed or not names or listing.returncode != 0 else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
