"""Orders that are dropped into their folder."""

from monitor.alerts.dispatcher import open_alerts
from monitor.audio import synth
from monitor.cli.app import run
from monitor.config.settings import load_config
from monitor.events.times import epoch
from monitor.service.orders import OrdersFolder, short_lines
from tests.support.commands import wait_until
from tests.support.live import Site, broadcast
from tests.support.receivers import webhook

ORDER = "line,station,start date,end date,days,window,spots per day,reference,rate\n"
ORDER += "1,fm,2026-03-02,2026-03-06,M-F,12:00-12:01,1,spot,45.00\n"


def test_an_unreadable_order_displaces_nothing_and_a_short_line_is_told_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with webhook() as hook, webhook() as asked:
        second = f'[[alerts.webhooks]]\nurl = "{asked.url}"\non = ["short"]'
        Site(tmp_path, ["spot"]).configure(f'timezone = "UTC"\n[[alerts.webhooks]]\nurl = "{hook.url}"\n{second}')
        synth.write_wav(tmp_path / "fm.wav", broadcast(200))
        assert run(["replay", "fm.wav", "--log=state/airings.db", "--start-time=2026-03-02T11:59"]) == 0
        folder, order = OrdersFolder(config := load_config()), tmp_path / "orders/spring-1.csv"
        order.parent.mkdir()
        order.write_text(ORDER)
        assert ([folder.look(0) for _ in range(3)], folder.alarms()) == ([False, True, False], ())
        order.write_text(ORDER.replace("2026-03-06", "soon"))
        assert [folder.look(0) for _ in range(2)] == [False, False]
        [alarm] = folder.alarms()
        assert "spring-1.csv" in alarm and "soon" in alarm

        for day in 3, 4:
            with open_alerts(config) as alerts:
                [alert] = short_lines(config, epoch(f"2026-03-0{day}T08:00:00Z")).alerts
                alerts.tell_once([alert, alert._replace(id=f"last {day}", text="last")])
                wait_until(lambda day=day: all(f"last {day}" in str(each.taken) for each in (hook, asked)))
    assert [each["text"][:6] for each in hook.taken] == ["Line 1", "last", "last"]
    assert [(each.taken[0]["kind"], each.taken[0]["stream"]) for each in (hook, asked)] == [
        ("alarm", "fm"),
        ("short", "fm"),
    ]
    (copy := order.with_name("spring-1 (1).csv")).write_bytes(order.read_bytes())
    folder.look(0)
    assert "spring-1 (1).csv is a copy of spring-1.csv" in folder.alarms()[0]
    order.unlink()
    copy.unlink()
    folder.look(0)
    assert folder.alarms() == ()
