"""What the container files promise, as far as that shows without a Docker engine or a Kubernetes cluster."""

import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

from haversack.commands.running import DRAIN_S
from haversack.commands.serve import serve
from haversack.settings import Keys
from tests.support.servers import RedisServer, Service, clean_environment, free_port

ROOT = Path(__file__).parent.parent
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICE, REDIS, POSTGRES = (COMPOSE["services"][name] for name in ("haversack", "redis", "postgres"))
DEPLOYMENT, KUBERNETES_SERVICE, DISRUPTIONS = yaml.safe_load_all((ROOT / "deploy/kubernetes.yml").read_text())
POD = DEPLOYMENT["spec"]["template"]
[CONTAINER] = POD["spec"]["containers"]
KEY_LISTS = {f"HAVERSACK_{kind.upper()}_KEYS" for kind in Keys.__struct_fields__}


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_image_runs_pinned_versions_without_root_and_keeps_its_data_in_a_volume():
    assert any("--constraint constraints.txt" in step for step in instructions("RUN"))
    assert int(instructions("USER")[-1]) > 0
    assert f"HAVERSACK_DATA_DIR={instructions('VOLUME')[0]}" in instructions("ENV")[0].split()


def test_the_build_gets_what_it_copies_and_nothing_else():
    copied = {path for step in instructions("COPY") if "--from" not in step for path in step.split()[:-1]}
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    assert copied == {rule[1:] for rule in rules if rule.startswith("!")}
    assert all((ROOT / path).exists() for path in copied)


def test_the_health_check_tells_a_running_service_from_none(service):
    _, *arguments = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])

    def check(port):
        environment = clean_environment(HAVERSACK_PORT=str(port))
        return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True).returncode

    assert (check(service.port), check(free_port())) == (0, 1)


def test_every_variable_that_is_set_is_one_that_the_service_reads():
    given = {*re.findall(r"HAVERSACK_\w+", instructions("ENV")[0]), *SERVICE["environment"]}
    given |= {variable["name"] for variable in CONTAINER["env"]}
    assert given <= {option.envvar for option in serve.params} | KEY_LISTS


def test_compose_needs_an_admin_key_says_how_to_make_one_and_passes_the_others_on():
    assert re.fullmatch(
        r"\$\{HAVERSACK_ADMIN_KEYS:\?.*openssl rand.*\}", SERVICE["environment"]["HAVERSACK_ADMIN_KEYS"]
    )
    assert all(SERVICE["environment"][name].startswith(f"${{{name}:") for name in KEY_LISTS)


def test_the_service_can_be_scaled_and_has_time_to_drain():
    assert "container_name" not in SERVICE
    assert SERVICE["ports"] == ["${HAVERSACK_PUBLISH:-127.0.0.1:8000}:8000"]
    assert int(SERVICE["stop_grace_period"].removesuffix("s")) > DRAIN_S


def test_redis_is_unexposed_persistent_and_never_evicts():
    assert not {"ports", "network_mode"} & REDIS.keys()
    assert REDIS["volumes"] == ["redis-data:/data"]
    with RedisServer(**dict(re.findall(r"--(\S+) (\S+)", REDIS["command"]))) as server:
        info = server.client.info()
        assert server.client.config_get("appendfsync") == {"appendfsync": "always"}
    assert (info["aof_enabled"], info["maxmemory_policy"]) == (1, "noeviction")


def test_the_archive_is_in_an_unexposed_postgresql_with_a_volume():
    assert not {"ports", "network_mode"} & POSTGRES.keys()
    assert [each["volumes"][0].partition(":")[0] for each in (REDIS, POSTGRES)] == list(COMPOSE["volumes"])
    user = POSTGRES["environment"]["POSTGRES_USER"]  # the image names the database after it
    assert SERVICE["environment"]["HAVERSACK_ARCHIVE_URL"] == f"postgresql://{user}@postgres/{user}"


def test_kubernetes_finds_the_pods_and_their_port():
    selectors = [each["spec"]["selector"]["matchLabels"] for each in (DEPLOYMENT, DISRUPTIONS)]
    [port], [published] = CONTAINER["ports"], KUBERNETES_SERVICE["spec"]["ports"]
    assert [*selectors, KUBERNETES_SERVICE["spec"]["selector"]] == [POD["metadata"]["labels"]] * 3
    assert (published["targetPort"], str(port["containerPort"])) == (port["name"], instructions("EXPOSE")[0])


def test_a_pod_has_time_to_leave_its_service_and_then_to_drain():
    pause = CONTAINER["lifecycle"]["preStop"]["sleep"]["seconds"]
    assert POD["spec"]["terminationGracePeriodSeconds"] > pause + DRAIN_S


def test_a_pod_passes_its_probes_with_no_key_and_no_database():
    variables = {variable["name"]: variable.get("value") for variable in CONTAINER["env"]}
    variables |= {"HAVERSACK_ADMIN_KEYS": "key", "HAVERSACK_ARCHIVE_URL": f"postgresql://127.0.0.1:{free_port()}/away"}
    with Service("--redis-url", f"redis://127.0.0.1:{free_port()}", environment=variables) as pod:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert pod.api.get(CONTAINER[probe]["httpGet"]["path"], headers={"Host": "10.1.2.3:8000"}).is_success
