"""SASL OAUTHBEARER, on a broker that checks each token's signature, audience and expiry."""

import asyncio
import json
import logging
import re
import ssl
import sys
import threading
import time
import types
from pathlib import Path

import pytest
import trustme

from matcher.broker.embedded import HOST, Broker
from matcher.broker.token_check import TokenCheck
from matcher.errors import InputError
from matcher.kafka import tokens
from matcher.kafka.connection import BrokerError, Connection
from matcher.kafka.protocol import Link
from matcher.kafka.security import OAuthOptions, sasl_login
from matcher.kafka.topics import find_topics
from tests.kafka.issuer import AUDIENCE, CLIENT, SECRET, Issuer, Keys
from tests.real_kafka import Kafka, wait_for
from tests.store.test_plan_topic import a_plan

KEYS = Keys()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "keys.json").write_text(json.dumps(KEYS.jwks), encoding="utf-16")
    check = TokenCheck(folder / "keys.json", AUDIENCE)
    broker = Broker(folder / "kafka dätä", tokens=check, quick=True)
    broker.start()
    yield broker
    broker.kill()


@pytest.fixture
def kafka(guarded, tmp_path, request):
    """Commands need a token. The tests' own clients use the open port."""
    prefix = re.sub(r"\W", "", request.node.name)[-30:]
    with Kafka(f"{HOST}:{guarded.open_port}", prefix, tmp_path) as ours:
        ours.options = ["--broker", guarded.address, "--prefix", prefix]
        yield ours


@pytest.fixture
def issuer():
    with Issuer(KEYS) as server:
        yield server


@pytest.fixture
def provided(monkeypatch):
    """A login through a function of the user's own."""

    def login(function):
        monkeypatch.setitem(sys.modules, "ours", types.SimpleNamespace(token=function))
        monkeypatch.setattr(sys, "path", list(sys.path))
        return oauth(provider="ours:token")

    return login


def oauth(**options):
    return sasl_login(None, None, None, {}, OAuthOptions(**options))


def credentials(url, secret=SECRET, **options):
    variables = {"MATCHER_SASL_PASSWORD": secret}
    return sasl_login("oauthbearer", CLIENT, None, variables, OAuthOptions(url, **options))


def log_in(broker, login):
    connection = Connection(broker.address, login=login)
    connection.run(asyncio.sleep(0))


def refusal(broker, login):
    with pytest.raises(BrokerError) as refused:
        log_in(broker, login)
    return str(refused.value)


def test_a_node_outlives_its_tokens_without_a_restore_and_an_outage_with_one(kafka, issuer):
    kafka.publish(a_plan(), partitions=1)
    kafka.options += ["--oauth-token-url", issuer.url, "--sasl-username", CLIENT]
    secret, issuer.life = {"MATCHER_SASL_PASSWORD": SECRET}, 8
    node = kafka.start_node(env=secret)
    events = (json.dumps({"id": f"a{n}", "market": "m", "type": "w"}) for n in range(100))
    (log := kafka.folder / "log.jsonl").write_text("\n".join(events))
    sent = kafka.run("replay", log, "--rate", 10, program="matcher-produce", env=secret)
    assert sent.returncode == 0, sent.stderr
    assert len(kafka.read(at_least=100)) == 100
    metrics = node.get("/metrics")[1]
    assert "matcher_recoveries_total 0.0" in metrics
    assert "matcher_rebalances_total 1.0" in metrics
    assert node.output.count("taken at offset") == 1
    assert "warning" not in node.output

    issuer.answer = 503, {}
    node.wait_for_output("The last token serves until it expires.")
    node.wait_until(lambda: not node.ready, "noticing that its token has expired")
    kafka.produce([{"id": "late", "market": "m", "type": "w"}])
    issuer.answer, issuer.life = None, 600
    assert len(kafka.read(at_least=101)) == 101
    assert node.stop() == 0
    for hidden in (SECRET, *issuer.issued):
        assert hidden not in node.output + metrics + sent.stdout + sent.stderr


@pytest.mark.parametrize("between", ["", "damaged"])
def test_a_rotated_file_is_read_again_and_no_request_is_lost(kafka, guarded, tmp_path, between):
    topics = kafka.create_topics(1)
    (file := tmp_path / "token").write_text(KEYS.token(life=8) + "\n")
    connection = Connection(guarded.address, login=oauth(token_file=file))

    async def ask():
        async with Link(connection.settings(), topics.names) as link:
            await link.fence(kafka.prefix)
            first = next(c for (_, lane), c in link._client._conns.items() if lane == 1)
            file.write_text(between)
            first.renew_at = 0
            await link.fence(kafka.prefix)  # which is never sent twice
            file.write_text(KEYS.token())
            while time.monotonic() < first.expires_at + 0.2:
                await link.fence(kafka.prefix)
                await asyncio.sleep(0.2)
            assert not first.connected()

    connection.run(ask())


@pytest.mark.parametrize(
    ("token", "words"),
    [
        (lambda: Keys().token(), 'refused the token (invalid_token, iss "tests", aud "kafka")'),
        (lambda: KEYS.token(aud="shop"), 'aud "shop"'),
        (lambda: KEYS.token(life=-600), "has expired"),
        (lambda: KEYS.token(life=-2), "has expired"),
        (lambda: "opaque", "refused the token (invalid_token)"),
        (lambda: "{not:base64}", "refused the token"),
    ],
    ids=["other_key", "other_audience", "expired", "just_expired", "opaque", "malformed"],
)
def test_a_refused_token_is_an_error_that_says_so(guarded, provided, caplog, token, words):
    text = token()
    with caplog.at_level(logging.DEBUG):
        message = refusal(guarded, provided(lambda: text))
    assert words in message
    assert text not in message + caplog.text


def test_a_client_without_a_token_is_turned_away(guarded):
    assert "--sasl-mechanism" in refusal(guarded, None)


def test_a_token_that_is_refused_later_is_named_as_the_cause(kafka, guarded):
    (file := kafka.folder / "token").write_text(KEYS.token())
    connection = Connection(guarded.address, login=oauth(token_file=file))

    async def later():
        file.write_text("revoked")
        await find_topics(connection)

    with pytest.raises(BrokerError, match="refused the token"):
        connection.run(later())


def test_a_refused_token_is_replaced_before_its_time(guarded, provided):
    login = provided(iter([Keys().token(), KEYS.token()]).__next__)
    first = asyncio.run(login.token())
    assert "refused" in refusal(guarded, login)
    wait_for(lambda: asyncio.run(login.token()) != first, "a new token")
    log_in(guarded, login)


def test_a_source_that_hangs_stops_no_login_while_the_last_token_lasts(guarded, monkeypatch):
    monkeypatch.setattr(tokens, "FETCH_SECONDS", 1)
    given, ended = [KEYS.token()], threading.Event()

    def source():
        return tokens.Token.of(given.pop() if given else ended.wait(), "The source")

    try:
        login = tokens.Tokens(source, {}, reuse=False)
        for _ in range(2):
            log_in(guarded, login)
        assert "No token came within 1 s" in refusal(guarded, tokens.Tokens(source, {}))
    finally:
        ended.set()


async def _awaited():
    return KEYS.token()


@pytest.mark.parametrize(
    "function",
    [
        KEYS.token,
        _awaited,
        lambda: (KEYS.token(), time.time() + 600),
        lambda: (KEYS.token(), int(1000 * time.time()) + 600_000),
    ],
    ids=["plain", "async", "seconds", "milliseconds"],
)
def test_a_provider_may_give_a_token_alone_or_with_its_expiry(guarded, provided, function):
    log_in(guarded, login := provided(function))
    assert asyncio.run(login.current()).expires == pytest.approx(time.time() + 600, abs=100)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda: {}[SECRET], "ours:token raised KeyError"),
        (lambda: sys.exit(SECRET), "raised SystemExit"),
        (lambda: None, "gave no token"),
        (lambda: "Bearer abc", "without `Bearer`"),
        (lambda: ("abc", "soon"), "gave no expiry"),
    ],
)
def test_a_provider_that_fails_is_named_and_not_quoted(guarded, provided, function, words):
    message = refusal(guarded, provided(function))
    assert words in message
    assert SECRET not in message


def test_connections_share_one_token_of_the_scope_asked_for(guarded, issuer):
    login = credentials(issuer.url, scope="kafka write", extensions=["logicalCluster=lkc-1"])
    for _ in range(3):
        log_in(guarded, login)
    assert issuer.forms == [{"grant_type": ["client_credentials"], "scope": ["kafka write"]}]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, 'refused the client "node:1" (HTTP 401, invalid_client)'),
        ((307, {}), "redirects (HTTP 307)"),
        ((503, "busy"), "failed (HTTP 503)"),
        ((200, ["a page"]), "without an access_token"),
    ],
)
def test_an_endpoint_that_gives_no_token_is_named(guarded, issuer, answer, words):
    issuer.answer = answer
    message = refusal(guarded, credentials(f"{issuer.url}?key=hunter2", secret="hunter2"))
    assert f"{issuer.url} " in message
    assert words in message
    assert "hunter2" not in message
    assert len(issuer.forms) == 1


def test_an_endpoint_must_be_up_and_have_a_trusted_certificate(guarded, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(HOST).configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Issuer(KEYS, tls) as issuer:
        assert "not trusted" in refusal(guarded, credentials(issuer.url))
        log_in(guarded, credentials(issuer.url, ca=tmp_path / "ca.pem"))
    assert "cannot be reached" in refusal(guarded, credentials(issuer.url))


@pytest.mark.parametrize(
    ("mechanism", "user", "options", "words"),
    [
        ("OAUTHBEARER", None, {}, "exactly one of"),
        (None, None, {"token_file": Path("t"), "provider": "a:b"}, "exactly one of"),
        ("PLAIN", "u", {"provider": "a:b"}, "takes no --oauth"),
        (None, "u", {"provider": "a:b"}, "would not be used"),
        (None, None, {"token_url": f"https://{HOST}/"}, "--sasl-username"),
        (None, "u", {"token_url": f"https://u:hunter2@{HOST}/"}, "has a login in it"),
        (None, "u", {"token_url": "hunter2"}, "not an address"),
        (None, None, {"token_file": Path("hunter2")}, "cannot be read"),
        (None, None, {"provider": "hunter2"}, "MODULE:FUNCTION"),
        (None, None, {"provider": "json:absent"}, "absent is not found"),
        (None, None, {"provider": "math:pi"}, "not a function"),
        (None, None, {"provider": "a:b", "extensions": ["auth=hunter2"]}, "NAME=VALUE"),
    ],
)
def test_options_that_do_not_fit_are_bad_input(monkeypatch, mechanism, user, options, words):
    monkeypatch.setattr(sys, "path", list(sys.path))
    variables = {"MATCHER_SASL_PASSWORD": "hunter2"}
    with pytest.raises(InputError, match=words) as problem:
        sasl_login(mechanism, user, None, variables, OAuthOptions(**options))
    assert "hunter2" not in str(problem.value)


@pytest.mark.parametrize(
    "text", ["", "[]", '{"keys": []}', '{"keys": [{"kty": "rsa"}]}', "-----BEGIN"]
)
def test_the_broker_refuses_a_file_that_is_no_key_set(tmp_path, text):
    (tmp_path / "keys").write_text(text)
    with pytest.raises(InputError, match="JSON Web Key Set"):
        TokenCheck(tmp_path / "keys")
