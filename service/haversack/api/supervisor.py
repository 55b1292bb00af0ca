"""uvicorn's supervisor of workers, made to notice at once a worker that dies during a health check."""

from uvicorn.supervisors import Multiprocess


class Supervisor(Multiprocess):
    def keep_subprocess_alive(self) -> None:
        # While the parent holds the worker's end of the pipe, a death looks like silence until the check times out.
        for worker in self.processes:
            worker.child_conn.close()
        super().keep_subprocess_alive()
