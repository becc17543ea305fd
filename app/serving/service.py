"""What the requests of one process share."""

from concurrent.futures import ThreadPoolExecutor

from app.problems import Refusal, unavailable
from app.serving.metrics import Metrics
from app.settings import Settings

_STARTING = "starting"


class Service:
    """Its counts change on the event loop only, so they need no lock."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.pool = ThreadPoolExecutor(settings.threads, thread_name_prefix="pricer")
        self.capacity = settings.threads + settings.queue_size
        self.admitted = 0
        self.buffered_bytes = 0
        # How far the warm-up is, or None once it is done.
        self.warming: str | None = _STARTING if settings.warm_up else None
        self.metrics.admitted.set_function(lambda: self.admitted)
        self.metrics.buffered.set_function(lambda: self.buffered_bytes)
        self.metrics.capacity.set(self.capacity)

    def check_started(self) -> None:
        if self.warming == _STARTING:
            raise self.not_ready()

    def check_ready(self) -> None:
        if self.warming is not None:
            raise self.not_ready()

    def not_ready(self) -> Refusal:
        progress = self.warming or "all steps are done"
        detail = f"the kernels are being compiled or loaded ({progress}); try again soon"
        return unavailable(detail, seconds=5)

    def admit(self) -> None:
        if self.admitted >= self.capacity:
            raise unavailable(
                f"all {self.settings.threads} threads are busy and the queue is at its "
                f"queue_size of {self.settings.queue_size}; try again"
            )
        self.admitted += 1
