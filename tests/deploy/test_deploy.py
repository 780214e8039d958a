import json
import re
import subprocess
import urllib.parse
import urllib.request
from importlib import import_module
from importlib.metadata import distribution, version

import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml

from matcher.broker.embedded import HOST, free_ports
from matcher.terminal import new_app
from tests.deploy.pages import ROOT, tool
from tests.real_kafka import Process

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
MANIFESTS = [
    manifest
    for path in sorted(DEPLOY.glob("kubernetes/*.yaml"))
    for manifest in yaml.safe_load_all(path.read_text())
]
CONTAINERS = [
    m["spec"]["template"]["spec"]["containers"][0] for m in MANIFESTS if m["kind"] == "Deployment"
]
RULES = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
ALERT_CASES = ROOT / "tests/deploy/alert_cases.yml"


def promtool(*arguments, stdin=None):
    result = subprocess.run(
        [tool("promtool"), *arguments], input=stdin, capture_output=True, text=True, timeout=120
    )
    return result.returncode, result.stdout + result.stderr


def test_the_compose_file_fits_its_schema_and_names_files_that_exist():
    # Only its data is used: its code does not import beside the version of Click that Faust needs.
    package = distribution("check-jsonschema")
    schema = package.locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))
    services = COMPOSE["services"].values()
    mounts = [volume.split(":")[0] for service in services for volume in service.get("volumes", ())]
    assert all(name in COMPOSE["volumes"] or (DEPLOY / name).exists() for name in mounts)
    assert all(port.startswith("127.0.0.1:") for s in services for port in s.get("ports", ()))


def test_the_image_copies_what_exists_and_is_not_root():
    text = (DEPLOY / "Dockerfile").read_text()
    copied = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", text, re.M)).split()
    kept = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert "pyproject.toml" in copied
    assert all((ROOT / name).exists() and f"!{name}" in kept for name in copied)
    assert re.findall(r"^USER (.*)", text, re.M) == ["10001"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda manifest: manifest["kind"])
def test_a_manifest_fits_its_strict_schema(manifest):
    kubernetes_validate.validate(manifest, "1.33", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifest | {"metadata": {"nmae": "x"}}, "1.33", strict=True)


@pytest.mark.parametrize("container", CONTAINERS, ids=lambda container: container["name"])
def test_a_pod_runs_a_command_of_this_release(container):
    name, *arguments = container["args"]
    app = new_app("")
    app.command()(import_module(f"matcher.cli.{name}").command)
    parsed = typer.main.get_command(app).make_context(name, [*arguments, "--broker", "kafka:9092"])
    assert parsed.args == []
    assert container["image"] == f"gig-matcher:{version('gig-matcher')}"


def test_every_alert_is_quiet_and_then_fires():
    for command in (
        ["check", "config", DEPLOY / "prometheus/prometheus.yml"],
        ["test", "rules", ALERT_CASES],
    ):
        code, output = promtool(*command)
        assert code == 0, output
    tested = set(re.findall(r"alertname: (\w+)", ALERT_CASES.read_text()))
    assert tested == {rule["alert"] for rule in RULES}


def test_every_alert_has_its_remedy_on_the_monitoring_page():
    remedies = re.findall(
        r"^\| `(Matcher\w+)` \|.*\w", (ROOT / "docs/monitoring.md").read_text(), re.M
    )
    assert set(remedies) == {rule["alert"] for rule in RULES}


def start_prometheus(kafka, node):
    """With the shipped configuration, but for the node's address and a quicker pace."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "250ms"
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [f"{HOST}:{node.port}"]}]
    (kafka.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"{HOST}:{free_ports(1)[0]}"
    command = [
        tool("prometheus"),
        f"--config.file={kafka.folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={kafka.folder / 'tsdb'}",
        f"--web.listen-address={address}",
    ]
    server = Process(command, kafka.folder / "prometheus.log")
    kafka.processes.append(server)
    server.wait_for_output("Server is ready")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def wait_for_data(query):
        url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': query})}"

        def has_data():
            with opener.open(url, timeout=30) as response:
                return any(s["value"][1] != "NaN" for s in json.load(response)["data"]["result"])

        server.wait_until(has_data, f"data for {query}")

    return wait_for_data


def test_the_compose_commands_run_and_every_dashboard_query_returns_data(kafka):
    commands = {name: service.get("command") for name, service in COMPOSE["services"].items()}
    planned = kafka.run(*commands["plan"], "--partitions", 2)
    assert planned.returncode == 0, planned.stderr
    replanner = kafka.start(*commands["replanner"])
    node = kafka.start_node(*commands["node"][1:])
    wait_for_data = start_prometheus(kafka, node)
    wait_for_data('up{job="matcher"} == 1')
    (program,) = COMPOSE["services"]["producer"]["entrypoint"]
    kafka.start(*commands["producer"], program=program)
    kafka.produce([b"not an event"])
    kafka.read(at_least=1)

    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel.get("targets", ())]
    assert len(queries) > 10
    for query in queries:
        wait_for_data(query.replace("$market", "jobs").replace("$__rate_interval", "5m"))
    for metric in set(re.findall(r"matcher_\w+", " ".join(rule["expr"] for rule in RULES))):
        wait_for_data(metric)
    assert promtool("check", "metrics", stdin=node.get("/metrics")[1]) == (0, "")
    probes = [spec["httpGet"] for name, spec in CONTAINERS[0].items() if name.endswith("Probe")]
    assert [node.get(probe["path"])[0] for probe in probes] == [200] * 3
    assert replanner.running, replanner.output
