"""The actor that listens to some of a cluster's streams."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import ray

from monitor.service.cluster.shipping import Parcel
from monitor.service.config import Config
from monitor.service.live.analysis import Edition
from monitor.service.live.feeds import Feed
from monitor.service.live.pool import StreamPool
from monitor.service.live.report import Handover, Report

Shipment = tuple[Parcel, Callable[[str], dict[str, str]]]
"""An Edition on its way."""


class Orders(NamedTuple):
    """What the driver has decided since a worker's previous poll."""

    start: list[tuple[Feed, Handover]]
    stop: list[str]
    shipments: list[ray.ObjectRef]
    """Only the last one counts."""


class Worker:
    """A StreamPool on one core. It says nothing unless it is polled, so a worker given up for dead doubles nothing."""

    def __init__(self, config: Config, shipment: Shipment) -> None:
        self._pool = StreamPool(config, _unpack(shipment), threads=1)
        self._fetcher = ThreadPoolExecutor(1)  # a large index takes longer to arrive than a ring holds
        self._arriving: Future[Edition] | None = None

    def poll(self, orders: Orders) -> list[Report]:
        if orders.shipments:
            self._arriving = self._fetcher.submit(lambda: _unpack(ray.get(orders.shipments[-1])))
        if self._arriving and self._arriving.done():
            self._pool.use(self._arriving.result())
            self._arriving = None
        for feed, handover in orders.start:
            self._pool.start(feed, handover)
        for name in orders.stop:
            self._pool.stop(name)
        return self._pool.poll()


def _unpack(shipment: Shipment) -> Edition:
    parcel, describe = shipment
    return Edition(parcel.unpack(), describe)
