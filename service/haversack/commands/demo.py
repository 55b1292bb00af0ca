"""haversack demo"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from haversack.errors import SetupError

WATCH_S = 90


@click.command()
@click.option("--watch", is_flag=True, help="Play slowly, and keep the dashboard up afterwards.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Where to serve.  [default: a free port]")
@click.option("--redis-url", metavar="URL", help="Use this Redis in place of a throw-away embedded server.")
def demo(watch: bool, port: int, redis_url: str | None) -> None:
    """Serve, and send a simulated ad campaign through the HTTP API."""
    import httpx
    from rich.console import Console
    from rich.progress import Progress

    from haversack.simulation import demo as campaign

    console, problem = Console(highlight=False), campaign.ad_campaign(seed=0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that the service is stopped too
    with _service(port, redis_url) as url, httpx.Client(base_url=url, timeout=30, trust_env=False) as api:
        try:
            ads = f"{len(campaign.ADS)} stored ads of {len(campaign.ACCOUNTS)} advertisers"
            console.print(f"{problem.rounds:,} visitors, {ads}, budgets of dollars and coupons.")
            console.print(f"Dashboard: {url}/dashboard" + ("" if watch else "  (--watch keeps it up)"), soft_wrap=True)
            with Progress(console=console, transient=True) as progress:
                task = progress.add_task("Deciding", total=problem.rounds)
                result = campaign.play(api, problem, lambda n: progress.advance(task, n), seconds=WATCH_S * watch)

            console.print(*campaign.outcome(api, problem, result), sep="\n")
            if watch:
                console.print("The dashboard is still up. Ctrl-C ends the demo.")
                with suppress(KeyboardInterrupt):
                    threading.Event().wait()
        finally:
            with suppress(httpx.HTTPError):
                api.delete(f"/campaigns/{campaign.CAMPAIGN}")


@contextmanager
def _service(port: int, redis_url: str | None) -> Iterator[str]:
    """A real `haversack serve`, with none of the user's settings. Gives its address."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("HAVERSACK_")}
    environment["HAVERSACK_REDIS_URL"] = redis_url or ""
    environment["HAVERSACK_ALLOW_LOST_WRITES"] = "1"  # the campaign is thrown away
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "haversack", "serve", "--port", str(port), "--data-dir", folder]
        with subprocess.Popen(
            command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
        ) as service:
            try:
                assert service.stderr
                said = ""
                for line in service.stderr:
                    if serving := re.search(r"serving on (http://[^,]+)", line):
                        threading.Thread(target=sys.stderr.writelines, args=(service.stderr,), daemon=True).start()
                        yield serving[1]
                        return
                    said = line
                raise SetupError(said.removeprefix("Error: ").strip())
            finally:
                service.terminate()
                service.wait()
