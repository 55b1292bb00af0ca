import json
import subprocess
import sys

from tests.monitoring.scenes import must_serve, play

MISHAPS = """
import logging, threading, warnings
from haversack.logs import configure_logs

configure_logs(as_json=True)
logging.getLogger("haversack.test").info("two\\nlines \\x1b[2J")
logging.getLogger("library").info("chatter")
warnings.warn("deprecated")
thread = threading.Thread(target=lambda: 1 / 0)
thread.start()
thread.join()
raise KeyError("crash")
"""


def test_a_service_says_where_it_serves_and_nothing_of_its_callers(service):
    before = service.log
    campaign = must_serve(service.api)
    play(campaign, 60, reward=1, consumption={"usd": 0.1})
    campaign.try_feedback("unknown", reward=1)
    service.api.post("/decide", content="not json")
    for path in ("/status?limit=1", "/dashboard", "/nowhere"):
        service.api.get(path)
    assert service.log == before
    [only] = [line for line in before.splitlines() if " INFO " in line]
    assert f"serving on {service.url}" in only


def test_warnings_and_crashes_are_json_lines_too():
    run = subprocess.run([sys.executable, "-c", MISHAPS], capture_output=True, text=True, timeout=60)
    note, warning, in_thread, crash = map(json.loads, run.stderr.splitlines())
    assert (note["level"], note["logger"], note["message"]) == ("info", "haversack.test", "two\nlines \x1b[2J")
    assert "deprecated" in warning["message"]
    assert "ZeroDivisionError" in in_thread["exception"]
    assert "KeyError: 'crash'" in crash["exception"]
    assert (run.returncode, run.stdout) == (1, "")
