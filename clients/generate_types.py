"""Writes both clients' types from the service's OpenAPI document. Run it with `make types`.

The document is first adapted: requests take more than JSON does, and the clients add a few fields of their own. Then
datamodel-code-generator writes the Python, and json-schema-to-typescript the TypeScript.
"""

import json
import re
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

from tests.support.servers import RedisServer, Service

CLIENTS = Path(__file__).parent
PYTHON, TYPESCRIPT = CLIENTS / "python/src/haversack_client/types", CLIENTS / "typescript"
PACKAGE = "haversack_client.types"
NOTICE = "Generated from the service's OpenAPI document by `make types`. Do not edit."

# The clients' names for shapes that the document names otherwise.
RENAMED = {"Features-Input": "Features", "Features-Output": "CampaignFeatures", "Vector": "VectorFeature"}
# The clients unwrap these, so no caller sees them.
WRAPPERS = {
    "AccountPage",
    "ApiKeyPage",
    "ArmPage",
    "CampaignPage",
    "ChangePage",
    "Error",
    "ErrorDetail",
    "NewAccounts",
    "NewArms",
    "StatusPage",
}
# Answers that show every setting, though the document calls a setting with a default optional.
COMPLETE = ("Campaign", "CampaignFeatures", "CampaignResource")
# What each client declares by hand, by module.
HAND_WRITTEN = {"_values": ["Amounts", "Array", "Id", "Number", "Time", "Values", "Vector"], "_fallback": ["Fallback"]}


def generate(document):
    """The text of each generated file, by its path."""
    schemas = _client_schemas(document)
    bodies = [operation.get("requestBody") for path in document["paths"].values() for operation in path.values()]
    sent = _reachable(_renamed(bodies), schemas) | {"Feature", "AccountOrder", "AccountState", "ArmOrder"}
    shapes = {name: _plain(schema, name in sent) for name, schema in schemas.items() if name not in WRAPPERS}
    requests = {name: shape for name, shape in shapes.items() if name in sent}
    answers = {name: shape for name, shape in shapes.items() if name not in sent}
    return {
        PYTHON / "_requests.py": _python(requests, "--use-generic-container-types"),
        PYTHON / "_answers.py": _python(_importing(answers, requests)),
        PYTHON / "__init__.py": _exports({"_requests": requests, "_answers": answers} | HAND_WRITTEN),
        TYPESCRIPT / "src/generated.ts": _typescript(shapes),
    }


def _client_schemas(document):
    """The document's schemas, with what the clients add."""
    schemas = {RENAMED.get(name, name): _renamed(schema) for name, schema in document["components"]["schemas"].items()}
    fields = {name: schema.get("properties") for name, schema in schemas.items()}

    fields["DecideRequest"]["fallback"] = {
        "type": ["string", "null"],
        "description": "The arm to give if the service is away. It is not sent.",
    }
    fields["Decision"]["fallback"] = {"const": False}
    schemas["Decision"]["required"].append("fallback")
    fields["FeedbackRequest"]["event"]["anyOf"].append({"type": "boolean"})
    fields["Receipt"]["status"]["enum"].append("ignored")

    schemas["CampaignResource"] = deepcopy(schemas["Resource"])
    fields["Campaign"]["resources"]["additionalProperties"] = {"$ref": "#/$defs/CampaignResource"}
    for name in COMPLETE:
        schemas[name]["required"] = list(schemas[name]["properties"])

    # Names for types that the document spells out in place.
    query = {
        each["name"]: each["schema"] for each in document["paths"]["/campaigns/{id}/accounts"]["get"]["parameters"]
    }
    arms_query = document["paths"]["/campaigns/{id}/arms"]["get"]["parameters"]
    rule = fields["Arm"]["targeting"]["additionalProperties"]["anyOf"][1]
    schemas = json.loads(json.dumps(schemas).replace(json.dumps(rule), '{"$ref": "#/$defs/TargetingRule"}'))
    return schemas | {
        "AccountOrder": query["sort"],
        "AccountState": _alternatives(query["only"])[0],
        "ArmOrder": next(each["schema"] for each in arms_query if each["name"] == "sort"),
        "TargetingRule": rule,
        "Feature": fields["Features"]["context"]["additionalProperties"],
        "Out": _alternatives(fields["ArmExplanation"]["out"])[0],
        "Phase": fields["Decision"]["phase"],
        "Reason": _alternatives(fields["Decision"]["reason"])[0],
    }


def _renamed(value):
    text = re.sub(
        r"#/components/schemas/([\w-]+)", lambda at: f"#/$defs/{RENAMED.get(at[1], at[1])}", json.dumps(value)
    )
    return json.loads(text)


def _reachable(value, schemas):
    names, found = set(), set(re.findall(r"#/\$defs/(\w+)", json.dumps(value)))
    while found - names:
        names |= found
        found = set(re.findall(r"#/\$defs/(\w+)", json.dumps([schemas[name] for name in names])))
    return names


def _alternatives(schema):
    if union := schema.get("anyOf") or schema.get("oneOf"):
        return [each for member in union for each in _alternatives(member)]
    return [schema | {"type": kind} for kind in schema["type"]] if isinstance(schema.get("type"), list) else [schema]


def _plain(schema, is_sent):
    """Without bounds, defaults or titles. What callers send is widened to what the clients take."""
    members = [member for each in _alternatives(schema) for member in _members(each, is_sent)]
    if is_sent and all(kind in members for kind in ({"type": "string"}, {"type": "integer"})):
        members = [
            _declared("Id"),
            *(each for each in members if each not in ({"type": "string"}, {"type": "integer"})),
        ]
    description = {"description": schema["description"]} if "description" in schema else {}
    return (members[0] if len(members) == 1 else {"anyOf": members}) | description


def _members(schema, is_sent):
    kind = schema.get("type")
    if "$ref" in schema:
        return [{"$ref": schema["$ref"]}]
    if "enum" in schema or "const" in schema:
        return [{"enum": schema.get("enum") or [schema["const"]]}]
    if "properties" in schema:
        fields = {name: _plain(field, is_sent) for name, field in schema["properties"].items()}
        required = schema.get("required", [])
        return [{"type": "object", "properties": fields, "required": required, "additionalProperties": False}]
    if kind == "object":
        values = schema.get("additionalProperties")
        return [
            {"type": "object", "additionalProperties": _plain(values, is_sent) if isinstance(values, dict) else True}
        ]
    if kind == "array":
        array = {"type": "array", "items": _plain(schema.get("items", {}), is_sent)}
        return _sent_array(array) if is_sent else [array]
    if is_sent and kind == "number":
        return [_declared("Number", "number")]
    if is_sent and schema.get("format") == "date-time":
        return [_declared("Time")]
    return [{"type": kind} if kind else {}]


def _sent_array(array):
    """Read-only in TypeScript, whose generator has no option for that; and one of numbers may be a typed array."""
    items = _alternatives(array["items"])
    names = [each.get("tsType") or each.get("$ref", "").rpartition("/")[2] or each.get("type") for each in items]
    if {"array", "object", "integer", None}.isdisjoint(names):
        array["tsType"] = f"readonly ({' | '.join(names)})[]"
    return [array, _declared("Vector")] if "number" in names else [array]


def _declared(name, in_typescript=None, module="_values"):
    return {"type": "object", "customTypePath": f"{PACKAGE}.{module}.{name}", "tsType": in_typescript or name}


def _importing(shapes, requests):
    """With the requests' types imported where the shapes refer to them."""

    def imported(node):
        name = node.get("$ref", "").rpartition("/")[2]
        return _declared(name, module="_requests") if name in requests else node

    return json.loads(json.dumps(shapes), object_hook=imported)


def _python(shapes, *more):
    options = """--input-file-type jsonschema --output-model-type typing.TypedDict --target-python-version 3.11
        --skip-root-model --enum-field-as-literal all --use-schema-description --use-field-description
        --use-single-line-docstring --disable-future-imports --no-use-closed-typed-dict --formatters builtin"""
    command = [sys.executable, "-m", "datamodel_code_generator", *options.split(), *more]
    return _tidied(_run([*command, "--custom-file-header", f"# {NOTICE}"], json.dumps({"$defs": shapes})))


def _exports(modules):
    imports = "".join(f"from {PACKAGE}.{module} import {', '.join(names)}\n" for module, names in modules.items())
    summary = "The shapes of requests and answers. All are plain dicts, so an answer keeps what a later service adds."
    everything = sorted(name for names in modules.values() for name in names)
    return _tidied(f'# {NOTICE}\n"""{summary}"""\n\n{imports}\n__all__ = {everything}\n')


def _tidied(code):
    ruff, where = [sys.executable, "-m", "ruff"], ["--stdin-filename", str(PYTHON / "__init__.py")]
    return _run([*ruff, "format", *where], _run([*ruff, "check", "--fix-only", "--quiet", *where], code))


def _typescript(shapes):
    tools = TYPESCRIPT / "node_modules/.bin"
    root = {"title": "Root", "type": "object", "additionalProperties": False, "$defs": shapes}
    code = _run([tools / "json2ts", "--unreachableDefinitions", "--bannerComment", ""], json.dumps(root))
    # The root only holds the definitions, and the generator's remarks on it tell a user nothing.
    code = re.sub(r"export interface Root \{\}|( \*\n)? \* This interface was referenced by.*\n.*\n", "", code)
    head = f'// {NOTICE}\n\nimport type {{ Id, Time, Vector }} from "./values.js";\n\n'
    return _run([tools / "prettier", "--stdin-filepath", "src/generated.ts"], head + code.replace("/**\n */\n", ""))


def _run(command, text):
    return subprocess.run(
        command, input=text, stdout=subprocess.PIPE, encoding="utf-8", check=True, cwd=TYPESCRIPT
    ).stdout


if __name__ == "__main__":
    _run(["npm", "install", "--silent", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"], "")
    with RedisServer() as redis, Service("--redis-url", redis.url) as service:
        served = service.api.get("/openapi.json").json()
    for file, content in generate(served).items():
        file.write_text(content, encoding="utf-8")
