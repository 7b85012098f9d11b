"""Keeps what a release writes and the names that it has, as test data. It needs root, for network namespaces.

    pin_release.py RELEASE_TREE RELEASE_FOLDER

RELEASE_TREE is that release's source, with its program at build/loadline.
"""
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from list_names import CALIBRATION, PLAN, THROUGHPUT, names_of, run

# Each is stored, in this order, and kept as it was printed.
STORED = {
    "search": "test --link rate=100M --direction down --duration 4s",
    "limited": "test --link rate=100M --direction down --duration 3s --max-rate 50M",
    "fixed": "test --link rate=100M --direction down --duration 3s --rate 10M",
    "verified": "test --link rate=50M,turbo=100M:4s --direction up --duration 7s --verify --expect 40M --note a,b",
    "flows": "test --link rate=100M,loss=1%,reorder=1% --direction up --duration 2s --flows 2 --rate 10M --ignore",
    "failed": "test --link loss=100%",
    "diagnosis": "diagnose --link rate=20M,delay=5ms,buffer=5p --target-rate 2.5M --target-rtt 50ms --direction up",
    "duplex": "test --link down.rate=40M,up.rate=10M --direction duplex --duration 4s",
    "slow": "test --link rate=20M --direction down --duration 4s --subscribers {plans}",
    "boosted": "test --link rate=20M,turbo=60M:1800ms --direction up --duration 6s --subscribers {plans}",
}
PLANS = "198.18.1.1,Line 7,100M,100M,north\n"
APPLIANCE = "--appliance edge"


def serve_one_test(tree: Path, store: Path) -> str:
    lab = f"loadline{os.getpid()}"
    program = tree / "build/loadline"
    subprocess.run([tree / "scripts/lab", "up", lab], check=True)
    try:
        serve = f"ip netns exec {lab}-edge {program} serve --device edge --no-auth --format json --store {store}"
        serve += f" {APPLIANCE}"
        with subprocess.Popen(serve.split(), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
            assert server.stderr is not None and server.stdout is not None
            next(line for line in server.stderr if "ready" in line)
            run("ip", f"netns exec {lab}-home {program} test 198.18.0.1 --direction up --duration 2s --max-rate 20M")
            result = server.stdout.readline()
            server.terminate()
        return result
    finally:
        subprocess.run([tree / "scripts/lab", "down", lab], check=True)


# What the release copies of that store to a PostgreSQL of our own.
def dump_fleet(program: str, store: Path, results: int) -> str:
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    owner = f"setpriv --reuid nobody --regid nogroup --clear-groups {programs}"
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, "nobody")
        url = f"postgresql://owner@/postgres?host={folder}"
        subprocess.run(f"{owner}/initdb -U owner -A trust -E UTF8 {folder}/data".split(), cwd="/", check=True)
        control = f"{owner}/pg_ctl -D {folder}/data -l {folder}/log".split()
        subprocess.run([*control, "-o", f"-k {folder} -c listen_addresses=", "start"], cwd="/", check=True)
        try:
            copy = shutil.copy(store, folder)
            serve = f"{program} serve --link rate=1M --listen off --store {copy} --fleet-store {url} {APPLIANCE}"
            count = ["psql", url, "-Atc", "SELECT count(*) FROM loadline.results"]
            with subprocess.Popen(serve.split()) as server:
                while subprocess.run(count, capture_output=True, text=True).stdout.strip() != str(results):
                    time.sleep(1)
                server.terminate()
            dump = subprocess.run(["pg_dump", "--no-owner", url], capture_output=True, text=True, check=True).stdout
        finally:
            subprocess.run([*control, "stop"], cwd="/", check=True)
    return re.sub(r"^(--.*|\\(un)?restrict .*|)\n", "", dump, flags=re.MULTILINE)


# The errors and warnings in the first column of the manual's two tables of them.
def documented_codes(tree: Path) -> str:
    codes = set()
    for page, heading in (("results", "Error codes"), ("method", "Warnings")):
        section = (tree / f"docs/{page}.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
        for cell in re.findall(r"^\| (`[^|]*)\|", section, re.MULTILINE):
            codes.update(re.findall(r"`(\w+)`", cell))
    return "".join(code + "\n" for code in sorted(codes))


def pin(tree: Path, folder: Path) -> None:
    program = str(tree / "build/loadline")
    store = folder / "results.db"
    (folder / "printed").mkdir(parents=True)
    shutil.copytree(tree / "config/examples", folder / "examples")

    plans = folder / "plans.csv"
    plans.write_text(PLANS)
    keep = f"--format json --store {store} {APPLIANCE}"
    results = {name: run(program, f"{line.format(plans=plans)} {keep}").stdout for name, line in STORED.items()}
    results["server"] = serve_one_test(tree, store)
    for number, (name, result) in enumerate(results.items(), 1):
        (folder / f"printed/{number}-{name}.json").write_text(result)
    (folder / "printed/plan.json").write_text(run(program, f"{PLAN} --format json {APPLIANCE}").stdout)
    (folder / "printed/throughput.json").write_text(run(program, f"{THROUGHPUT} --format json {APPLIANCE}").stdout)
    (folder / "printed/usage.json").write_text(run(program, "test --rate fast --format json").stdout)
    run(program, f"{CALIBRATION} --calibration {folder}/calibration.json")

    # The last connection to close folds the write-ahead log into the file.
    database = sqlite3.connect(store)
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    database.close()
    Path(f"{store}-reserve").unlink(missing_ok=True)
    (folder / "fleet.sql").write_text(dump_fleet(program, store, len(results)))
    (folder / "codes.txt").write_text(documented_codes(tree))
    (folder / "names.txt").write_text(names_of(program, folder))


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve())
