"""Runs ``place`` on the open job, shows what it has chosen so far, and makes that one edit."""

from collections.abc import Sequence
from concurrent.futures import Executor

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.planning.plan import Plan, place
from sfsrender.scene.room import Panel
from sfsrender.scene.tables import SetupError
from sfsrender.studio import notices
from sfsrender.studio.editing.editor import Editor
from sfsrender.studio.editing.session import Session
from sfsrender.studio.notices import Notice
from sfsrender.studio.server.channel import Channels, Request
from sfsrender.studio.server.tasks import Tasks


class Placer:
    """The work runs beside the edits, which take their turns on ``editing``."""

    def __init__(self, session: Session, editing: Executor, tasks: Tasks, pages: Channels) -> None:
        self._session, self._editing, self._tasks, self._pages = session, editing, tasks, pages

    def place(self, request: Request) -> str:
        """Returns a sentence that says what was placed."""
        editor, text = self._editing.submit(self._job, request).result()
        try:
            with notices.collected() as found, self._tasks.running("Planning") as progress:
                plan = place(
                    text, editor.document.path, confined=True, progress=progress, watch=self._show
                )
            self._editing.submit(self._adopt, editor, text, plan, found).result()
        except SetupError as error:
            raise SfsrenderError(error.message) from None
        finally:
            self._pages.publish("placing", None)
        counts = {"loudspeaker": sum(map(len, plan.positions)), "panel": len(plan.panels)}
        placed = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
        return f"Placed {placed or 'nothing'}. Undo takes that back."

    def _job(self, request: Request) -> tuple[Editor, str]:
        self._session.text_of(request)
        return self._session.editor, self._session.editor.document.text

    def _show(self, positions: Real, panels: Sequence[Panel]) -> None:
        shown = {"loudspeakers": positions.tolist(), "panels": [panel.centre for panel in panels]}
        self._pages.publish("placing", shown)

    def _adopt(self, editor: Editor, job: str, plan: Plan, found: list[Notice]) -> None:
        if editor is not self._session.editor or editor.document.text != job:
            raise SfsrenderError(
                "The setup was edited meanwhile, so nothing is placed. Press Place again."
            )
        editor.document.change(plan.text)
        editor.check()
        editor.remarks = [notice.text for notice in found if notice.level == "warning"]
        self._session.announce()
