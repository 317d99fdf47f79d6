"""Alerts on their way to real receivers."""

import base64
import shutil
import ssl
import time
from pathlib import Path

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from monitor.alerts import dispatcher
from monitor.alerts.dispatcher import open_alerts
from monitor.alerts.outbox import Outbox, outbox_path
from monitor.config.alerts import Alerts, Email, Webhook
from monitor.config.settings import Config, load_config
from monitor.errors import UsageError
from monitor.events.event import Event
from monitor.events.times import iso
from tests.support.commands import monitor, wait_until
from tests.support.logs import airing, write_log
from tests.support.receivers import free_port, mail_server, webhook

SECRET = "whsec_" + base64.b64encode(b"a key of twenty-four b..").decode()


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(dispatcher, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(dispatcher, "LAST_RETRY_S", 0.04)


@pytest.fixture
def alerts(tmp_path):
    def opened(*hooks, emails=(), log=tmp_path / "log.db"):
        settings = Alerts(0, 0, tuple(Webhook(hook.url, SECRET) for hook in hooks), emails)
        return open_alerts(Config(log=log, alerts=settings, timezone="Europe/Paris"))

    return opened


def altered(seq, **fields):
    differences = [{"kind": "replaced", "ref_start": 1, "ref_end": 2}]
    now = iso(time.time())
    return airing(now, verdict="altered", differences=differences, seq=seq, time=now, id=f"id{seq}", **fields)


def status(state, seq=0):
    streams = [{"name": "fm", "state": state, "reason": "no route"}]
    return Event("status", seq=seq, time="2026-03-02T08:00:00.000Z", references=1, streams=streams)


def ids(hook):
    return [alert["id"] for alert in hook.taken]


def test_the_standard_library_for_webhooks_accepts_the_signature(alerts):
    with webhook() as hook, alerts(hook) as sending:
        sending.take(altered(1, reference="café"))
        wait_until(lambda: hook.taken)
    ((headers, body),) = hook.requests
    assert Verifier(SECRET).verify(body, headers)["airing"]["reference"] == "café"
    with pytest.raises(WebhookVerificationError):
        Verifier(SECRET).verify(body.replace(b"altered", b"partial"), headers)


@pytest.mark.parametrize("refusal", [503, 404, 302])
def test_a_failing_receiver_gets_everything_later_in_order(alerts, refusal):
    with webhook() as hook, alerts(hook) as sending:
        hook.status = refusal
        for seq in range(1, 6):
            sending.take(altered(seq))
        assert f"it answered {refusal}" in wait_until(lambda: sending.alarm)
        hook.status = 200
        wait_until(lambda: len(hook.taken) == 5 and not sending.alarm)
    assert ids(hook) == ["id1", "id2", "id3", "id4", "id5"]


def test_a_receiver_that_hangs_holds_up_no_other(alerts):
    with webhook() as stuck, webhook() as hook, alerts(stuck, hook) as sending:
        stuck.open.clear()
        for seq in (1, 2, 3):
            sending.take(altered(seq))
        wait_until(lambda: len(hook.taken) == 3)
        assert stuck.taken == []
        stuck.open.set()


def test_a_restart_neither_loses_nor_repeats(alerts):
    with webhook() as hook:
        hook.status = 500
        with alerts(hook) as sending:
            sending.take(status("down"))
            wait_until(lambda: hook.requests)
        hook.status = 200
        with alerts(hook) as sending:
            for state in ("connecting", "down", "up"):
                sending.take(status(state))
            wait_until(lambda: len(hook.taken) == 2)
    assert [alert["state"] for alert in hook.taken] == ["began", "ended"]
    assert hook.requests[0][0]["Webhook-Id"] == hook.taken[0]["id"]


def test_an_airing_logged_just_before_a_crash_is_told(alerts, tmp_path):
    with webhook() as hook:
        with alerts(hook) as sending:
            sending.take(status("up", seq=1))
        write_log(tmp_path / "log.db", [altered(n).replace(stream=f"fm{n}") for n in (1, 2, 3)])
        with alerts(hook) as sending:
            sending.take(altered(3))
            wait_until(lambda: "id3" in ids(hook))
    assert ids(hook) == ["id2", "id3"]


def test_alerts_go_out_when_the_disk_takes_nothing(alerts, tmp_path):
    (tmp_path / "file").touch()
    with webhook() as hook, alerts(hook, log=tmp_path / "file/log.db") as sending:
        sending.take(status("up").replace(alarm="the disk is full"))
        assert wait_until(lambda: hook.taken)[0]["text"] == "Alarm: the disk is full"


def test_a_damaged_outbox_does_not_stop_the_monitor(alerts, tmp_path):
    outbox_path(tmp_path / "log.db").write_text('{"format": 1, "seq"')
    with webhook() as hook, alerts(hook) as sending:
        sending.take(altered(1))
        assert wait_until(lambda: ids(hook)) == ["id1"]


def test_an_outbox_of_format_1_opens_whole(tmp_path):
    outbox = Outbox.read(Path(shutil.copy(Path(__file__).with_name("outbox-1.json"), tmp_path)))
    assert (outbox.seq, [(each.subject, each.state) for each in outbox.troubles]) == (7, [("fm", "began")])
    assert [alert.text for alerts in outbox.waiting.values() for alert in alerts] == ["fm is down: no route"]


def test_mail_keeps_names_as_text_and_gathers_what_comes_too_soon(alerts):
    with mail_server() as box:
        email = Email(("desk@example.org",), "monitor@example.org", f"127.0.0.1:{box.port}", every=3600)
        with alerts(emails=(email,)) as sending:
            sending.take(altered(1, reference="é\r\nBcc: x@example.org =?utf-8?q?=0A?="))
            wait_until(lambda: box.mails)
            sending.take(status("down", seq=1))
            sending.take(altered(2))
    first, second = box.mails
    assert first["Subject"].startswith("[monitor] é  Bcc: x@example.org") and "Bcc" not in first
    assert second["Subject"] == "[monitor] fm is down: no route (and 1 more)"
    assert "2026-03-02 09:00:00 CET" in second.get_content() and "airing id2" in second.get_content()


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_mail_goes_over_starttls_only_to_a_trusted_server(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    guards = {"tls_context": context, "require_starttls": True, "auth_required": True}
    with mail_server(**guards, authenticator=lambda *given: AuthResult(success=given[4] == (b"me", b"pw"))) as box:
        (tmp_path / "config.toml").write_text(
            f'[[alerts.emails]]\nto = ["a@example.org"]\nsender = "m@example.org"\nserver = "127.0.0.1:{box.port}"\n'
            'security = "starttls"\nuser = "me"\npassword = "pw"'
        )
        assert "certificate is not trusted" in monitor("alerts", "--test", cwd=tmp_path, status=1).stderr
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert "it was accepted" in monitor("alerts", "--test", cwd=tmp_path).stdout
    assert len(box.mails) == 1


def test_messages_hold_no_secret_of_the_url(tmp_path):
    (tmp_path / "config.toml").write_text(f'[[alerts.webhooks]]\nurl = "http://me:hush@127.0.0.1:{free_port()}/hush"')
    said = monitor("alerts", "--test", cwd=tmp_path, status=1).stderr + monitor("alerts", cwd=tmp_path).stdout
    assert "Connection refused" in said and "0 alerts waiting" in said and "hush" not in said


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[[alerts.webhooks]]\nurl = "example.org/hush"', r"webhooks\[1\].url: must be an http"),
        ('[[alerts.webhooks]]\nurl = "http://a"\non = ["dwon"]', "'dwon' is no kind of alert"),
        ('[[alerts.emails]]\nto = ["a@b, c@d"]', "not one e-mail address"),
        ('[[alerts.emails]]\nto = ["a@b"]\nsender = "a@b"', "server is missing"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, complaint):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(UsageError, match=complaint):
        load_config(tmp_path / "config.toml")
