import subprocess
import sys
from pathlib import Path

from tests.support.campaigns import body_of
from tests.support.servers import RedisServer, Service, clean_environment

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def examples(document):
    """The documented example of each call that has a body, the campaign's creation first."""
    schemas = document["components"]["schemas"]
    for path, methods in sorted(document["paths"].items(), key=lambda item: item[0] != "/campaigns"):
        for method, operation in methods.items():
            content = operation.get("requestBody", {}).get("content", {}).get("application/json")
            if content and path != "/keys":  # which a service with no keys refuses
                example = content.get("example") or schemas[content["schema"]["$ref"].split("/")[-1]]["examples"][0]
                yield method, path.format(id="spring-sale", account="acme", arm="ad-17"), example


def test_the_examples_work_as_printed(clocked):
    calls = list(examples(body_of(clocked.api.get("/openapi.json"))))
    assert len(calls) == 13
    for method, path, example in calls:
        response = clocked.api.request(method, path, json=example)
        assert response.is_success, response.text
        assert '"error"' not in response.text


def test_generated_requests_get_no_500_and_no_answer_outside_the_schema(tmp_path):
    with RedisServer() as redis, Service("--redis-url", redis.url) as service:
        for method, path, example in examples(body_of(service.api.get("/openapi.json"))):
            service.api.request(method, path, json=example).raise_for_status()
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        command += ["--checks", CHECKS, "--phases", "examples,coverage,fuzzing", "--max-examples", "5"]
        command += ["--generation-deterministic", "--suppress-health-check", "all", "--exclude-method", "DELETE"]
        result = subprocess.run(command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True)
        assert result.returncode == 0, result.stdout
        assert "Traceback" not in service.log
