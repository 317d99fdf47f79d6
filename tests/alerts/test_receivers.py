"""Servers that answer slowly, in part or not yet; and chat services, which are mocks on loopback."""

import json
import ssl
import time
from email.utils import formatdate

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from monitor.alerts import dispatcher, mail
from monitor.alerts.alert import Alert
from monitor.alerts.dispatcher import open_alerts
from monitor.alerts.receiver import RetryLater
from monitor.alerts.receivers import receivers_of
from monitor.cli.app import run
from monitor.config.alerts import Alerts, Apprise, Email, Webhook
from monitor.config.settings import Config
from monitor.errors import MonitorError
from monitor.tables.typed_times import load_zone
from tests.support.commands import wait_until
from tests.support.receivers import mail_server, webhook

NOON = "2026-03-02T12:00:00.000Z"
ANN, BOB = "ann@example.org", "bob@example.org"


def alert(id="1", text="fm is down"):
    return Alert(id, "down", "began", "fm", NOON, text, NOON)


def send(text="fm is down", **settings):
    [receiver] = receivers_of(Alerts(**settings), load_zone("Europe/Paris"))
    receiver.send([alert(text=text)])


def email_to(box, *to, **more):
    return (Email(to, "monitor@example.org", f"127.0.0.1:{box.port}", every=0, **more),)


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(dispatcher, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(dispatcher, "LAST_RETRY_S", 0.04)


def test_a_recipient_who_is_put_off_gets_the_mail_later_and_holds_up_nobody(tmp_path):
    with mail_server() as box:
        config = Config(log=tmp_path / "log.db", alerts=Alerts(emails=email_to(box, ANN, BOB, "gone@example.org")))
        box.answers = {BOB: "450 try later", "gone@example.org": "550 no such user"}
        with open_alerts(config) as sending:
            for count in 1, 2:
                sending.tell_once([alert("1", "first"), alert(str(count), "second")][:count])
                wait_until(lambda count=count: len(box.mails) == count)
            assert f"{BOB} (450 try later)" in wait_until(lambda: sending.alarm)
        box.answers = {}
        with open_alerts(config):
            wait_until(lambda: len(box.mails) == 3)
    assert box.recipients == [[ANN], [ANN], [BOB]]
    assert [("first" in text, "second" in text) for text in (each.get_content() for each in box.mails)] == [
        *((True, False), (False, True), (True, True))
    ]


@pytest.mark.parametrize("answer", ["450 try later", "550 no such user"])
def test_a_test_fails_if_any_recipient_is_refused(answer, tmp_path, capsys):
    with mail_server() as box:
        box.answers = {BOB: answer}
        (config := tmp_path / "config.toml").write_text(
            f'[[alerts.emails]]\nto = ["{ANN}", "{BOB}"]\nsender = "{ANN}"\nserver = "127.0.0.1:{box.port}"'
        )
        assert run(["alerts", "--test", "--config", str(config)]) == 1
    assert f"it refused {BOB} ({answer})" in capsys.readouterr().err


def test_the_answer_to_a_mail_is_waited_for_longer_than_any_other(monkeypatch):
    monkeypatch.setattr(mail, "OPENING_TIMEOUT_S", 1)
    with mail_server() as box:
        box.slow_s = 1.5
        send(emails=email_to(box, ANN))
    assert len(box.mails) == 1


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("lacking", ["PLAIN", "LOGIN"])
def test_a_name_and_a_password_may_hold_any_letters(lacking):
    def judge(*given):
        return AuthResult(success=given[4] == ("jörg".encode(), "Grüße✓".encode()), handled=False)

    with mail_server(authenticator=judge, auth_require_tls=False, auth_exclude_mechanism=[lacking]) as box:
        send(emails=email_to(box, ANN, user="jörg", password="Grüße✓"))
        with pytest.raises(MonitorError, match="it answered 535"):
            send(emails=email_to(box, ANN, user="jörg", password="wröng"))
    assert len(box.mails) == 1


@pytest.mark.parametrize(("asked", "wait_s"), [("60", 60), (None, 100), ("9" * 400, 3600), ("soon", 0), ("-1", 0)])
def test_retry_after_is_read_in_either_form(asked, wait_s):
    with webhook() as hook, pytest.raises(RetryLater, match="it answered 503") as refusal:
        hook.status, hook.headers = 503, {"Retry-After": asked or formatdate(time.time() + 100, usegmt=True)}
        send(webhooks=(Webhook(hook.url),))
    assert refusal.value.wait_s == pytest.approx(wait_s, rel=0.3)


def test_a_webhook_is_left_alone_for_as_long_as_it_asks(tmp_path):
    with (
        webhook() as hook,
        open_alerts(Config(log=tmp_path / "l", alerts=Alerts(webhooks=(Webhook(hook.url),)))) as out,
    ):
        hook.status, hook.headers = 429, {"Retry-After": "1"}
        out.tell_once([alert()])
        wait_until(lambda: len(hook.times) == 2)
    assert hook.times[1] - hook.times[0] >= 1


def test_slack_gets_names_as_text(monkeypatch):
    from apprise.plugins.slack import NotifySlack

    with webhook() as hook:
        monkeypatch.setattr(NotifySlack, "webhook_url", hook.url)
        [receiver] = receivers_of(Alerts(apprise=(Apprise("slack://T1/B2/hush?image=no"),)), load_zone("Europe/Paris"))
        receiver.send([alert(text="<!channel> fm is down")])
    text = json.dumps(hook.taken, ensure_ascii=False)
    assert "fm is down" in text and "2026-03-02 13:00:00 CET" in text and "<!channel>" not in text
    assert receiver.label == "Slack (Apprise)"


def test_teams_is_reached_only_over_trusted_tls(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with webhook(context) as hook:
        teams = (Apprise(f"workflows://127.0.0.1:{hook.port}/flow/hush"),)
        with pytest.raises(MonitorError, match="could not be reached"):
            send(apprise=teams)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
        send(apprise=teams)
    [message] = hook.taken
    assert "fm is down" in json.dumps(message)


def test_a_chat_service_that_fails_is_named_without_its_token(tmp_path, capsys):
    with webhook() as hook:
        hook.status = 500
        (config := tmp_path / "config.toml").write_text(
            f'[[alerts.apprise]]\nurl = "mmost://127.0.0.1:{hook.port}/hush"\n[[alerts.apprise]]\nurl = "nosuch://hush"'
        )
        assert run(["alerts", "--test", "--config", str(config)]) == 1
    said = capsys.readouterr().err
    assert "Mattermost (Apprise) failed" in said and "nosuch (Apprise) failed" in said and "hush" not in said
    assert hook.requests
