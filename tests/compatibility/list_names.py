"""Prints every name of a loadline program that a user's script may rely on, one to a line.

    list_names.py PROGRAM RELEASE_FOLDER

It asks the program, and reads no source. The keys of results are those that it gives for the release's store,
so two programs are asked about the same results.
"""
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path
from typing import Any, Callable, Iterator

LINK = "--link rate=20M --timeout 5s --direction down"
PLAN = "diagnose --plan --target-rate 5M --target-rtt 50ms"
CALIBRATION = "calibrate --link rate=20M --direction down --packet-size 1250"
THROUGHPUT = f"throughput {LINK} --frame-sizes 1518 --line-rate 10M --trial-time 500ms --final-time 500ms"
CLIENTS = f"test {LINK} --clients 2 --rate 1M --duration 1s"

# A command for each meaning of an exit status.
ENDINGS = [
    "rates",
    f"test {LINK} --duration 1s --rate 5M",
    f"test {LINK} --duration 1s --rate 5M --expect 10M",
    f"diagnose {LINK} --target-rate 100M --target-rtt 10ms --tests paced_full_rate",
    "test --link rate=20M --rate fast",
    "check no-such-file.yaml",
    "test --link loss=100%",
]

# The keys of YAML's lists, which have no flags.
LIST_ENTRIES: dict[str, dict[str, object]] = {
    "keys": {"id": 1, "key": "text", "name": "fleet", "operator": True, "send_from": "2001-01-01",
             "send_until": "2199-01-01", "accept_from": "2001-01-01", "accept_until": "2199-01-01"},
    "schedules": {"name": "line", "every": "1h", "timing": "poisson", "servers": "198.18.0.1"},
}


def run(program: str, arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([program, *arguments.split()], capture_output=True, text=True, check=False)


def key_paths(value: Any, path: str = "") -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, path + "[]")
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")


def json_names(view: str, text: str) -> Iterator[str]:
    for line in re.split(r"\n(?=[{\[])", text):
        yield from (f"json {view} {path}" for path in key_paths(json.loads(line)))


def csv_names(view: str, text: str) -> Iterator[str]:
    for place, column in enumerate(text.splitlines()[0].split(","), 1):
        yield f"csv {view} {place:02} {column}"


def command_line_names(program: str, scratch: Path) -> Iterator[str]:
    for verb in re.findall(r"^  ([a-z]+) ", run(program, "--help").stdout, re.MULTILINE):
        yield f"verb {verb}"
        section = ""
        for line in run(program, f"{verb} --help").stdout.splitlines():
            if heading := re.match(r"Settings under (\w+):", line):
                section = heading[1]
            flags = re.findall(r"--[a-z-]+", line.split()[0]) if line.startswith("  -") else []
            yield from (f"flag {verb} {flag}" for flag in flags)
            if flags and section:
                yield f"yaml {section}.{flags[0][2:].removeprefix('far-').replace('-', '_')}"
    for arguments in ENDINGS:
        yield f"exit {run(program, arguments).returncode} {arguments}"
    for section, entry in LIST_ENTRIES.items():
        (scratch / "list.yaml").write_text(json.dumps({section: [entry]}))
        if run(program, f"check {scratch}/list.yaml").returncode == 0:
            yield from (f"yaml {section}[].{key}" for key in entry)
    yield from json_names("rates", run(program, "rates --format json").stdout)
    yield from csv_names("rates", run(program, "rates --format csv").stdout)
    yield from json_names("usage", run(program, "test --rate fast --format json").stdout)
    yield from json_names("plan", run(program, f"{PLAN} --format json").stdout)
    yield from json_names("calibration", run(program, f"{CALIBRATION} --format json").stdout)
    for form, names in (("json", json_names), ("csv", csv_names)):
        yield from names("throughput", run(program, f"{THROUGHPUT} --format {form}").stdout)
        run(program, f"{CLIENTS} --format {form} --summary {scratch}/summary")
        yield from names("summary", (scratch / "summary").read_text())


class Api:
    def __init__(self, url: str) -> None:
        self.url = url
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def text(self, path: str, method: str = "GET", body: Any = None) -> str:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, {"Content-Type": "application/json"}, method=method)
        return str(self.opener.open(request).read().decode())

    def wait_for(self, path: str, condition: Callable[[Any], Any]) -> str:
        for _ in range(200):
            text = self.text(path)
            if condition(json.loads(text)):
                return text
            time.sleep(0.3)
        raise TimeoutError(f"{path} never gave what was waited for")

    def start_test(self, duration: str) -> str:
        order = {"direction": "down", "duration": duration, "timeout": "5s"}
        return f"/api/v1/tests/{json.loads(self.text('/api/v1/tests', 'POST', order))['id']}"


def stored_names(api: Api) -> Iterator[str]:
    listing = api.text("/api/v1/results")
    yield from json_names("results", listing)
    for summary in json.loads(listing)["results"]:
        path = f"/api/v1/results/{summary['id']}"
        kind = "diagnosis" if json.loads(api.text(path)).get("model") else "result"
        yield from json_names(kind, api.text(path))
        yield from csv_names(kind, api.text(path + "?format=csv"))
        yield from json_names("tr181", api.text(path + "?format=tr181"))
    yield from json_names("report", api.text("/api/v1/reports"))
    yield from csv_names("report", api.text("/api/v1/reports?format=csv"))


def live_names(api: Api) -> Iterator[str]:
    description = json.loads(api.text("/api/v1/openapi.json"))
    for path, methods in description["paths"].items():
        yield from (f"route {method.upper()} {path}" for method in methods if method != "parameters")
    yield from (f"order {key}" for key in description["components"]["schemas"]["TestOrder"]["properties"])
    yield from json_names("config", api.text("/api/v1/config/reload", "POST", {}))
    yield from json_names("ports", api.text("/api/v1/ports"))
    yield from json_names("health", api.text("/healthz"))

    test = api.start_test("60s")
    yield from json_names("connections", api.wait_for("/api/v1/connections", lambda got: got["connections"]))
    api.wait_for(test, lambda got: got["phases"] and got["phases"][0]["sub_intervals"])
    api.text(test, "DELETE")
    yield from json_names("test", api.wait_for(test, lambda got: got["result_id"]))

    # Some metrics wait for a search that filled the line, which a busy host can spoil.
    for _ in range(5):
        if "loadline_target_capacity_bytes_per_second{" not in api.text("/metrics"):
            api.wait_for(api.start_test("4s"), lambda got: got["result_id"])
    for name, labels in re.findall(r"^(loadline_\w+)(?:{(.*)})? ", api.text("/metrics"), re.MULTILINE):
        yield f"metric {name}"
        yield from (f"metric {name} {label}" for label in re.findall(r'(?:^|",)(\w+)="', labels))


def server_names(program: str, release: Path, scratch: Path) -> Iterator[str]:
    store = shutil.copy(release / "results.db", scratch)
    command = f"serve --link rate=20M --listen 127.0.0.1:0 --target-labels 9 --retention 36500d --store {store}"
    with subprocess.Popen([program, *command.split()], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                          text=True) as server:
        try:
            assert server.stderr is not None
            api = Api(next(line for line in server.stderr if "dashboard at" in line).split()[-1])
            yield from stored_names(api)
            yield from live_names(api)
        finally:
            server.terminate()


def names_of(program: str, release: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        names = {*command_line_names(program, Path(scratch)), *server_names(program, release, Path(scratch))}
    return "".join(name + "\n" for name in sorted(names))


if __name__ == "__main__":
    print(names_of(sys.argv[1], Path(sys.argv[2])), end="")
