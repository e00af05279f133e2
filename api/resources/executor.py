"""Where heavy work runs: threads on this machine, or a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

from knockon.analytics.solvers.parallel import Pool, default_threads, using
from knockon.model.errors import InputError, KnockonError
from knockon.model.progress import is_interrupt


@dataclass(frozen=True)
class Executor:
    """At most one of the three is given. With none, there is a thread for each core."""

    threads: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    @contextmanager
    def computing(self) -> Iterator[None]:
        """Within this, independent pieces of work go to the threads or the cluster."""
        self._check()
        with ExitStack() as stack:
            if self.workers or self.scheduler:
                pool = _cluster(stack, self.workers, self.scheduler)
            else:
                pool = Pool(self.threads or default_threads())
            try:
                with using(pool):
                    yield
            except SystemError as error:
                if is_interrupt(error):
                    raise KeyboardInterrupt from None
                raise

    def _check(self) -> None:
        if sum(choice is not None for choice in (self.threads, self.workers, self.scheduler)) > 1:
            raise InputError("--threads, --workers and --scheduler are alternatives", "Give one of them.")
        if any(count is not None and count < 1 for count in (self.threads, self.workers)):
            raise InputError("--threads or --workers is below 1", "Give 1 or more.")


def _cluster(stack: ExitStack, workers: int | None, scheduler: str | None) -> Pool:
    """Every piece of work can be repeated from its seed, so Dask gives that of a lost worker to another."""
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise KnockonError("A cluster needs Dask. Install knockon with its extra: pip install '.[cluster]'") from error
    address = scheduler
    if address is None:
        local = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        )
        address = stack.enter_context(local)
    try:
        client = stack.enter_context(Client(address, timeout=15, set_as_default=False))
    except (OSError, ValueError) as error:
        raise KnockonError(f"Could not reach a Dask scheduler at {scheduler}. Check --scheduler.") from error
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError as error:
        raise KnockonError(f"The Dask scheduler at {scheduler} has no workers. Start some.") from error
    return Pool(sum(client.nthreads().values()), partial(client.submit, pure=False))
