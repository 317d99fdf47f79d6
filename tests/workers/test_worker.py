import logging
import os
import signal

import pytest

from monitor.workers.supervisor import Supervisor
from monitor.workers.worker import Worker, WorkerEnded
from tests.support import workers
from tests.support.commands import wait_until
from tests.support.workers import each_signal, is_alive, signal_worker


def test_messages_of_any_size_come_in_order_and_an_orderly_stop_loses_none(caplog):
    caplog.set_level(logging.INFO, "monitor")
    messages = [0, "", b"x" * 5_000_000, *range(100)]
    worker = Worker("echo", workers.echo, stop_within_s=60)
    for message in messages:
        worker.send(message)
    worker.ask_to_stop()
    assert [worker.receive() for _ in range(len(messages) + 1)] == [*messages, "goodbye"]
    with pytest.raises(WorkerEnded) as ended:
        worker.receive()
    assert (ended.value.failure, caplog.messages.count("got one")) == (None, len(messages))


def test_a_loop_that_is_stuck_counts_as_hung_though_its_process_lives():
    worker = Worker("stuck", workers.get_stuck, patience_s=3)
    assert worker.receive() == "stuck"
    assert worker.wait().failure == "it stopped responding"
    assert not is_alive(worker.pid)


def test_a_worker_that_ignores_the_request_to_stop_is_ended():
    with Worker("deaf", workers.ignore_stop, stop_within_s=0.2) as worker:
        worker.receive()
    assert not is_alive(worker.pid)


@pytest.mark.parametrize("is_frozen", [False, True])
def test_a_worker_ends_with_its_parent(is_frozen):
    worker = Worker("middle", workers.start_grandchild)
    grandchild = worker.receive()
    if is_frozen:
        os.kill(grandchild, signal.SIGSTOP)
    worker.kill()
    assert worker.wait().is_lost
    wait_until(lambda: not is_alive(grandchild))


@each_signal
def test_a_lost_worker_is_replaced_with_an_alarm(number):
    said = []
    with Supervisor("the job", lambda: Worker("job", workers.ignore_stop, patience_s=3), on_message=said.append) as job:
        wait_until(lambda: said)
        assert job.alarm is None
        first = signal_worker("job", number)
        wait_until(lambda: len(said) == 2)
        assert job.alarm.startswith("the job had to be started again: it ")
        assert not is_alive(first)


def test_the_alarm_of_a_failing_worker_lasts_until_it_succeeds(tmp_path):
    with Supervisor("the job", lambda: Worker("job", workers.fail_unless, tmp_path / "f"), rest_s=600) as job:
        assert wait_until(lambda: job.alarm) == "the job is failing: the file is missing"
        (tmp_path / "f").touch()
        wait_until(lambda: not job.alarm)
