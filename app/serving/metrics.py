"""Prometheus metrics. Every label comes from a fixed set, never from what a client sent."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.00025, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        prices = Counter(
            "pricer_prices",
            "Prices, also those within batches, chains and scenarios.",
            ("product", "method", "outcome"),
            registry=registry,
        )
        requests = Counter(
            "pricer_requests", "HTTP requests.", ("route", "status"), registry=registry
        )
        seconds = Histogram(
            "pricer_request_seconds",
            "Time to answer.",
            ("route",),
            buckets=_SECONDS,
            registry=registry,
        )
        self.work = Counter("pricer_work_units", "Counted work in the pool.", registry=registry)
        self.admitted = Gauge(
            "pricer_pool_requests", "Requests running or waiting in the pool.", registry=registry
        )
        self.capacity = Gauge(
            "pricer_pool_capacity", "Requests that the pool admits.", registry=registry
        )
        self.buffered = Gauge(
            "pricer_buffered_bytes", "Bytes of large request bodies held.", registry=registry
        )
        # Looking up labels costs more than counting.
        self._prices = cache(prices.labels)
        self._requests = cache(requests.labels)
        self._seconds = cache(seconds.labels)

    def record_prices(self, product: str, method: str, outcome: str, count: int) -> None:
        self._prices(product, method, outcome).inc(count)

    def record_request(self, route: str, status: int, seconds: float) -> None:
        self._requests(route, status).inc()
        self._seconds(route).observe(seconds)
