"""A process that runs the jobs it is sent on standard input, and ends when that is closed."""

import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread
from typing import Any


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not get among the answers.
    from fleetbid.cases.jobs import run_job

    jobs: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=(jobs,), daemon=True).start()
    while True:
        answer: object
        try:
            answer = run_job(jobs.get())
        except OSError as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


def _listen(jobs: SimpleQueue[Any]) -> None:
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # also in the middle of a job, if the study was killed


if __name__ == "__main__":
    serve()
