"""Steps run in the background, but a project's layers may be changed only where they live."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, TimeoutError
from typing import Any, TypeVar

from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

from .language import failure

T = TypeVar("T")
_PATIENCE_SECONDS = 120


class _Messenger(QObject):
    asked = pyqtSignal(object)

    @pyqtSlot(object)
    def answer(self, work: Callable[[], None]) -> None:
        work()


_MESSENGER = _Messenger()
_MESSENGER.moveToThread(QCoreApplication.instance().thread())
_MESSENGER.asked.connect(_MESSENGER.answer)


def in_thread_of(owner: Any, work: Callable[[], T]) -> T:
    if owner.thread() != _MESSENGER.thread() or owner.thread() == QThread.currentThread():
        return work()
    result: Future[T] = Future()

    def do() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

    _MESSENGER.asked.emit(do)
    try:
        return result.result(_PATIENCE_SECONDS)
    except TimeoutError:
        if result.cancel():
            raise failure(
                "QGIS was too busy to bring its layers up to date. A script that runs geodam in "
                "another thread must process events while it waits."
            ) from None
        return result.result()
