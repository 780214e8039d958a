"""One broker with a port for each way of logging in, which denies whatever no ACL allows."""

import json
import logging
import re
from pathlib import Path

import pytest
import trustme
from confluent_kafka import admin
from cryptography.hazmat.primitives import serialization

from matcher.broker.embedded import HOST, Broker, free_ports
from matcher.errors import InputError
from matcher.kafka.connection import BrokerError, Connection
from matcher.kafka.security import Login, sasl_login, tls_context
from tests.real_kafka import Kafka, run, wait_for
from tests.store.test_plan_topic import a_plan

PASSWORD = "c0rrect-horse"
PASSPHRASE = "b4ttery-staple"
ROLES = ("planner", "node", "producer", "reader")
PROTOCOLS = {
    "OPEN": "PLAINTEXT",
    "CONTROLLER": "PLAINTEXT",
    "TLS": "SSL",
    "MUTUAL": "SSL",
    "LOGIN": "SASL_SSL",
    "BARE": "SASL_PLAINTEXT",
}


def write_certificates(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    locks = {
        "broker": serialization.NoEncryption(),
        "client": serialization.BestAvailableEncryption(PASSPHRASE.encode()),
    }
    for name, lock in locks.items():
        issued = authority.issue_cert(HOST, common_name=name)
        key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
        pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
        (folder / f"{name}.key").write_bytes(pem)
        (folder / f"{name}.pem").write_bytes(issued.cert_chain_pems[0].bytes())
    with (folder / "broker.key").open("ab") as store:
        store.write((folder / "broker.pem").read_bytes())


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    write_certificates(folder)
    (folder / "password").write_bytes(PASSWORD.encode() + b"\r\n")
    return folder


@pytest.fixture(scope="module")
def ports(keys):
    numbers = dict(zip(PROTOCOLS, free_ports(len(PROTOCOLS)), strict=True))
    modules = "org.apache.kafka.common.security"
    scram = f"{modules}.scram.ScramLoginModule required;"
    properties = {
        "listeners": ",".join(f"{name}://{HOST}:{port}" for name, port in numbers.items()),
        "listener.security.protocol.map": ",".join(map(":".join, PROTOCOLS.items())),
        "controller.quorum.voters": f"1@{HOST}:{numbers['CONTROLLER']}",
        "inter.broker.listener.name": "OPEN",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.key",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "ssl.principal.mapping.rules": "RULE:^.*CN=([a-z]+).*$/$1/,DEFAULT",
        "listener.name.login.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256",
        "listener.name.login.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_client="{PASSWORD}";'
        ),
        "listener.name.login.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.bare.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.bare.scram-sha-512.sasl.jaas.config": scram,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:client",
    }
    users = [("SCRAM-SHA-512", "client"), *(("SCRAM-SHA-256", role) for role in ROLES)]
    arguments = [f"--add-scram={how}=[name={user},password={PASSWORD}]" for how, user in users]
    broker = Broker(
        keys / "kafka",
        numbers["OPEN"],
        properties=properties,
        format_arguments=arguments,
        quick=True,
    )
    broker.start()
    yield {name: f"{HOST}:{port}" for name, port in numbers.items()}
    broker.kill()


@pytest.fixture
def secured(ports, tmp_path, request):
    """The tests' own view, through the open port."""
    with Kafka(ports["OPEN"], re.sub(r"\W", "", request.node.name)[-30:], tmp_path) as kafka:
        yield kafka


def assert_no_secret(*texts):
    for text in texts:
        assert PASSWORD not in text
        assert PASSPHRASE not in text


@pytest.mark.parametrize(
    ("port", "options"),
    [
        ("TLS", "--tls-ca ca.pem"),
        ("MUTUAL", "--tls-ca ca.pem --tls-cert client.pem --tls-key client.key"),
        ("LOGIN", "--tls-ca ca.pem --sasl-mechanism PLAIN --sasl-username client"),
        ("BARE", "--sasl-mechanism scram-sha-512 --sasl-username client"),
    ],
    ids=["tls", "mutual_tls", "plain", "scram"],
)
def test_arrivals_are_matched_over(secured, ports, keys, monkeypatch, port, options):
    monkeypatch.chdir(keys)
    monkeypatch.setenv("MATCHER_SASL_PASSWORD", PASSWORD)
    monkeypatch.setenv("MATCHER_TLS_KEY_PASSWORD", PASSPHRASE)
    secured.publish(a_plan(), partitions=1)
    secured.options = ["--broker", ports[port], "--prefix", secured.prefix, *options.split()]
    node = secured.start_node(ready=False)
    event = json.dumps({"id": "a1", "market": "m", "type": "w"})
    sent = secured.run("replay", "/dev/stdin", program="matcher-produce", stdin=event)
    assert sent.returncode == 0, sent.stderr
    node.wait_until(secured.read, "deciding")
    assert secured.assert_clean_audit()["outcomes"]["decided"] == 1
    assert_no_secret(node.output, node.get("/metrics")[1], sent.stdout, sent.stderr)


def documented_acls(prefix):
    page = (Path(__file__).parents[2] / "docs" / "security.md").read_text()
    rows = re.findall(r"^\| (\w+) \| ([a-z ]+) \| `matcher(.*?)` \| (.+) \|$", page, re.MULTILINE)
    assert {row[0] for row in rows} == set(ROLES)
    for role, resource, name, operations in rows:
        for operation in operations.split(", "):
            yield admin.AclBinding(
                resource.replace(" ", "_"),
                prefix + name.rstrip("*"),
                "prefixed" if name.endswith("*") else "literal",
                f"User:{role}",
                "*",
                operation.replace("Configs", "_configs"),
                "allow",
            )


@pytest.mark.soak
def test_the_documented_acls_suffice_and_keep_roles_apart(secured, ports, keys):
    for future in secured.admin.create_acls(list(documented_acls(secured.prefix))).values():
        future.result()
    secured.options = [
        *("--broker", ports["LOGIN"], "--prefix", secured.prefix, "--tls-ca", keys / "ca.pem"),
        *("--sasl-mechanism", "SCRAM-SHA-256", "--sasl-password-file", keys / "password"),
    ]

    def as_role(role, *command, code=0, **how):
        result = secured.run(*command, "--sasl-username", role, **how)
        assert result.returncode == code, result.stderr
        assert_no_secret(result.stdout, result.stderr)
        return result.stdout + result.stderr

    as_role("planner", "plan", "example:jobs", "--policy", "greedy", "--partitions", 2)
    node = secured.start_node("--sasl-username", "node", ready=False)
    as_role("producer", "sample", "example:jobs", "--count", 5, program="matcher-produce")
    secured.produce([b"bad", {"id": "astray", "market": "jobs", "skills": ["sql"]}], partition=0)
    node.wait_until(lambda: len(secured.read()) == 6, "deciding")
    assert "joins" in as_role("reader", "watch", "--limit", 6)
    assert "jobs" in as_role("reader", "status")
    as_role("planner", "replan", "jobs")
    as_role("planner", "retire", "jobs")
    wait_for(lambda: any(r.value() is None for r in secured.records("plans")), "tombstones")
    assert "No violation" in as_role("reader", "audit")
    assert node.stop() == 0
    assert_no_secret(node.output)

    denied = as_role("reader", "sample", "example:jobs", code=1, program="matcher-produce")
    assert "denied access" in denied
    assert len(denied.splitlines()) == 1
    assert "ACLs" in as_role("producer", "status", code=1)


@pytest.mark.parametrize(
    ("port", "authority", "login", "words"),
    [
        ("TLS", "other-ca.pem", None, "not trusted"),
        ("MUTUAL", "ca.pem", None, "--tls-cert"),
        ("TLS", None, None, "--tls"),
        ("OPEN", "ca.pem", None, "--tls"),
        ("LOGIN", "ca.pem", None, "--sasl-mechanism"),
        ("LOGIN", "ca.pem", Login("PLAIN", "client", PASSPHRASE), 'refused the login of "client"'),
        ("BARE", None, Login("SCRAM-SHA-512", "client", PASSPHRASE), "refused the login"),
        ("BARE", None, Login("PLAIN", "client", PASSWORD), "does not offer that SASL mechanism"),
        ("OPEN", None, Login("PLAIN", "client", PASSWORD), "does not offer that SASL mechanism"),
    ],
)
def test_a_refusal_names_its_cause(ports, keys, port, authority, login, words):
    tls = authority and tls_context(keys / authority, None, None, {})
    connection = Connection(ports[port], tls=tls, login=login)
    with pytest.raises(BrokerError, match=words) as refusal:
        connection.run(connection.check())
    assert_no_secret(str(refusal.value))


def test_a_certificate_for_another_name_is_refused(ports, keys):
    by_name = ports["TLS"].replace(HOST, "localhost")
    result = run("status", "--broker", by_name, "--tls-ca", keys / "ca.pem")
    assert result.returncode == 1
    assert "not trusted (Hostname mismatch" in result.stderr


def test_the_password_stays_out_of_debug_logs_and_reprs(ports, keys, caplog):
    tls = tls_context(keys / "ca.pem", None, None, {})
    connection = Connection(ports["LOGIN"], tls=tls, login=Login("PLAIN", "client", PASSWORD))
    with caplog.at_level(logging.DEBUG):
        connection.run(connection.check())
    assert "Authenticated as client" in caplog.text
    assert_no_secret(caplog.text, repr(connection))


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (("absent.pem", None, None), "does not exist"),
        (("password", None, None), "no readable certificate"),
        ((None, None, "client.key"), "--tls-cert"),
        ((None, "client.pem", "client.key"), "MATCHER_TLS_KEY_PASSWORD"),
        ((None, "client.pem", "broker.key"), "matching pair"),
    ],
)
def test_unusable_tls_files_are_bad_input(keys, files, words):
    with pytest.raises(InputError, match=words):
        tls_context(*(name and keys / name for name in files), {})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (("GSSAPI", "u", None), "Use one of PLAIN"),
        ((None, "u", None), "--sasl-mechanism is missing"),
        (("PLAIN", None, None), "--sasl-username"),
        (("PLAIN", "u", None), "MATCHER_SASL_PASSWORD"),
        (("PLAIN", "u", Path(PASSWORD)), "cannot be read"),
    ],
)
def test_an_incomplete_login_is_bad_input(given, words):
    with pytest.raises(InputError, match=words) as problem:
        sasl_login(*given, {})
    assert_no_secret(str(problem.value))
