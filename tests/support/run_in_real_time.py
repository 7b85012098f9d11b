"""Runs the test program with the given arguments. A hypervisor that takes the CPUs away slows the kernel's shapers
and the program alike, so tests that failed while the kernel counted such stolen time are run again."""

import re
import subprocess
import sys

MOST_RUNS = 4
LEAST_STOLEN_SHARE = 0.01
SKIPPED = 77


def cpu_ticks() -> tuple[int, int]:
    """Those that were stolen, and all."""
    with open("/proc/stat") as stat:
        ticks = [int(word) for word in stat.readline().split()[1:9]]
    return ticks[7], sum(ticks)


def failed_tests(output: str) -> list[str]:
    """Catch heads a failure with a rule and the test's name, which it may wrap."""
    names = re.findall(r"^-{70,}\n(\S.*)\n(?:.+\n)*?-{70,}$", output, re.MULTILINE)
    return sorted({re.sub(r"([,\[\]\\])", r"\\\1", name.strip()) + "*" for name in names})


def main(program: str, arguments: list[str]) -> int:
    for runs_left in reversed(range(MOST_RUNS)):
        stolen_before, all_before = cpu_ticks()
        run = subprocess.run([program, *arguments], stdout=subprocess.PIPE, text=True, errors="replace")
        stolen_after, all_after = cpu_ticks()
        print(run.stdout, flush=True)
        share = (stolen_after - stolen_before) / max(all_after - all_before, 1)
        failed = failed_tests(run.stdout)
        has_crashed = run.returncode < 0 or "fatal error condition" in run.stdout
        if run.returncode in (0, SKIPPED) or has_crashed or not failed or share < LEAST_STOLEN_SHARE or not runs_left:
            break
        print(f"{share:.0%} of the CPUs' time was stolen, so these run again: {failed}", flush=True)
        arguments = [",".join(failed)]
    return run.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
