import asyncio
import threading
import time
from functools import partial

import psutil
import pytest
from bokeh.document import Document
from panel.io.state import set_curdoc

from repulsive_hmm_widgets.display.background import BackgroundCall, Worker

from .hosts import until


def on_a_page(scene):
    """Run the coroutine function `scene` as a notebook runs an event's handler."""

    async def handle():
        with set_curdoc(Document()):
            await scene()

    thread = threading.Thread(target=asyncio.run, args=[handle()])  # Playwright may own this one's.
    thread.start()
    thread.join()


async def settled(worker):
    await asyncio.to_thread(until, lambda: not worker.busy)


@pytest.mark.parametrize(("patient", "expected"), [(False, ["third"]), (True, ["first", "third"])])
def test_a_new_job_takes_the_place_of_older_ones(patient, expected):
    shown, threads, begun, released = [], {}, threading.Event(), threading.Event()

    def show(name):
        shown.append(name)
        threads["update"] = threading.current_thread()

    def job(name):
        threads["job"] = threading.current_thread()
        begun.set()
        released.wait()
        yield partial(show, name)

    async def scene():
        worker, threads["page"] = Worker(shown.append, patient=patient), threading.current_thread()
        for name in ("first", "second", "third"):
            worker.submit(partial(job, name))
            begun.wait()
        released.set()
        await settled(worker)

    on_a_page(scene)
    assert shown == expected
    assert threads["job"] is not threads["page"] is threads["update"]


def test_errors_reach_the_page_in_words(caplog):
    shown = []

    def job(error):
        yield partial(shown.append, "begun")
        raise error

    async def scene():
        worker = Worker(shown.append)
        for error in (ValueError("Too few rows."), KeyError("x")):
            worker.submit(partial(job, error))
            await settled(worker)

    on_a_page(scene)
    assert shown[:3] == ["begun", "Too few rows.", "begun"]
    assert "Something unexpected went wrong (KeyError" in shown[3]
    assert "Traceback" in caplog.text


def test_a_cancelled_errand_leaves_no_process(tmp_path):
    def sleep_on(path=tmp_path / "pid"):
        path.with_suffix(".part").write_text(str(psutil.Process().pid))
        path.with_suffix(".part").rename(path)
        time.sleep(600)

    errand, ended = BackgroundCall(sleep_on), []
    worker = Worker(ended.append, always_threaded=True)
    worker.submit(lambda: [errand.result()])
    until((tmp_path / "pid").exists)
    errand.cancel()
    until(lambda: not psutil.pid_exists(int((tmp_path / "pid").read_text())))
    assert until(lambda: ended) == ["The work was stopped."]
