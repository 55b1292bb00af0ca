"""Must-serve routing among four language models, on public data, through the HTTP API with named features."""

import csv
import gzip
import random
from pathlib import Path
from statistics import mean

import click

from tests.support.campaigns import Campaign
from tests.support.servers import RedisServer, Service

USD_PER_REQUEST = 0.0003


def route(service: Service, prompts: list[dict[str, str]], caps: dict[str, float]) -> tuple[int, float, float]:
    """Requests served, mean quality, and mean cost."""
    suites = sorted({prompt["source"].partition("/")[0] for prompt in prompts})
    campaign = Campaign.create(
        service.api,
        features={"context": {"suite": suites, "prompt_chars": "number"}},
        arms=list(caps),
        allow_skip=False,
        horizon=len(prompts),
        budget=round(USD_PER_REQUEST * len(prompts), 6),
        hold=max(caps.values()),
    )
    arms = [{"id": model, "max_consumption": {"usd": cap}} for model, cap in caps.items()]
    for prompt in prompts:
        context = {"suite": prompt["source"].partition("/")[0], "prompt_chars": float(prompt["prompt_chars"])}
        decision = campaign.decide(arms, context=context)
        if model := decision["arm"]:
            quality, cost = float(prompt[f"{model}:quality"]), float(prompt[f"{model}:usd"])
            campaign.feedback(decision, reward=quality, consumption={"usd": cost})
    status = campaign.status()
    return status["plays"], status["reward"] / len(prompts), status["resources"]["usd"]["spent"] / len(prompts)


@click.command(help=__doc__)
@click.argument("table", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--orders", type=click.IntRange(1), default=5, show_default=True, help="Shuffles of the prompts.")
def main(table: Path, orders: int) -> None:
    with gzip.open(table, "rt") as file:
        prompts = list(csv.DictReader(file))
    models = [column.removesuffix(":usd") for column in prompts[0] if column.endswith(":usd")]
    for model in models:
        quality, cost = (mean(float(prompt[f"{model}:{part}"]) for prompt in prompts) for part in ("quality", "usd"))
        click.echo(f"{model} alone: quality {quality:.3f} at ${cost:.6f} a request")
    caps = {model: max(float(prompt[f"{model}:usd"]) for prompt in prompts) for model in models}
    with RedisServer() as redis, Service("--redis-url", redis.url) as service:
        for seed in range(orders):
            served, quality, cost = route(service, random.Random(seed).sample(prompts, len(prompts)), caps)
            click.echo(f"routed: {served} of {len(prompts)} served, quality {quality:.3f} at ${cost:.6f} a request")


if __name__ == "__main__":
    main()
