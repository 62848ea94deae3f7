"""What the studio's pages share: the open setup, its designs, and what they may ask of them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.scoring.heard import SYSTEMS, Heard
from sfsrender.scene import checks
from sfsrender.studio import notices
from sfsrender.studio.choice import Choice
from sfsrender.studio.design.designs import Design, Designer
from sfsrender.studio.design.maps import Maps
from sfsrender.studio.design.scores import advice, scores
from sfsrender.studio.design.slices import MapView
from sfsrender.studio.design.thumbnails import thumbnail
from sfsrender.studio.editing import gallery
from sfsrender.studio.editing.editor import Editor
from sfsrender.studio.editing.session import Session
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.placing import Placer
from sfsrender.studio.server.channel import Channel, Channels, Handler, Request, argument
from sfsrender.studio.server.tasks import Tasks
from sfsrender.studio.sound import listening
from sfsrender.studio.sound.listeners import Listeners
from sfsrender.studio.sound.output import Output
from sfsrender.studio.sound.presets import CURRENT, PINNED
from sfsrender.studio.worker import Worker

_WATCH_PERIOD = 0.4  # seconds between looks at the files

_Answers = dict[str, Callable[[Request], Any]]


class Workbench:
    """Keeps every page up to date. It is the session's `Observer` and the designer's `Audience`."""

    def __init__(self, folder: Folder, output: Output) -> None:
        self.folder, self.pages, self._output = folder, Channels(), output
        self.session, self.tasks = Session(folder, self), Tasks(self.pages)
        self.designer, self._maps = Designer(self), Maps(self.pages)
        self._listeners = Listeners(output, self.pages, self._maps)
        self._pinned: Design | None = None
        self._programme, self._choice = "", Choice()  # its id, and what that stands for
        self._sources: dict[str, Any] = {}
        self._executors: list[ThreadPoolExecutor] = []
        self.handlers: dict[str, Handler] = {}
        self._editing = self._in_turn(
            self.session.answers
            | {
                "pin": lambda request: self._pin(argument(request, "pinned", bool)),
                "programme": self._choose_programme,
            }
        )
        self.handlers["view"] = Handler(self._view, self._editing)
        self._in_turn(
            {
                "devices": lambda _: output.devices(),
                "source": self._choose_source,
                "play": self._play,
                "pause": lambda request: output.set_paused(argument(request, "paused", bool)),
                "stop": lambda _: output.stop(),
            }
        )
        self._in_turn({"place": Placer(self.session, self._editing, self.tasks, self.pages).place})
        self._in_turn({"ears": self._ears})
        self._in_turn({"thumbnail": self._thumbnail})
        self._in_turn({"cancel": lambda request: self.tasks.cancel(argument(request, "task", int))})
        self.pages.publish("setup", None)
        self._watcher = Worker("watcher")
        self._watcher.submit(self._watch)

    def design_named(self, source: Any) -> Design:
        """The pinned design if ``source`` says so, and otherwise the finished one."""
        design = self._pinned if source == "pinned" else self.designer.finished
        if design is None and source == "pinned":
            raise SfsrenderError("No design is pinned. Press Pin first.")
        if design is None:
            raise SfsrenderError("The design is not finished. Wait for it, or correct the setup.")
        return design

    def close(self) -> None:
        self.tasks.close()
        self._watcher.close()
        self._listeners.close()
        for executor in reversed(self._executors):  # the others may wait for the first
            executor.shutdown(cancel_futures=True)
        self.session.close()
        self.designer.close()
        self._maps.close()

    def leaving(self) -> None:
        """The sound stops, since the next setup may be for another array."""
        self.tasks.close()
        self.designer.forget()
        self._output.forget()
        self._maps.show(None)
        self.pages.publish("scores", None)
        self._pin(False)
        self._programme, self._choice = "", Choice()

    def changed(self, editor: Editor) -> None:
        self._output.title = editor.document.path.stem
        self.designer.update(editor.setup)
        if setup := editor.setup:
            self._output.track(setup if setup.tracking else None)
        self.pages.publish("setup", editor.state())
        self._choose(self._programme, self._choice.together)

    def designed(self, design: Design, progress: Progress) -> None:
        self._output.offer(CURRENT, design.bank)
        self._maps.show(design, progress)

    def scored(self, design: Design, heard: Heard) -> None:
        marked = self.session.editor.marked(design.notices)
        self.pages.publish("scores", scores(design, heard) | {"notices": marked})

    def finished(self, design: Design, progress: Progress) -> None:
        with notices.collected():
            self.pages.publish("advice", advice(design, progress))

    def activity(self, activity: dict[str, Any]) -> None:
        if "notice" in activity:
            activity = activity | {"notice": self.session.editor.marked([activity["notice"]])[0]}
        self.pages.publish("activity", activity)

    def _in_turn(self, answers: _Answers) -> ThreadPoolExecutor:
        """Give these requests a thread of their own, on which they run one at a time."""

        def answer(page: Channel, request: Request) -> Any:
            return answers[request["type"]](request)

        executor = ThreadPoolExecutor(1)
        self._executors.append(executor)
        self.handlers |= dict.fromkeys(answers, Handler(answer, executor))
        return executor

    def _view(self, page: Channel, request: Request) -> None:
        self._maps.look(page, MapView.of(request))

    def _thumbnail(self, request: Request) -> dict[str, Any]:
        with notices.collected():
            setup = gallery.example_setup(argument(request, "name", str))
            return thumbnail(setup, MapView.of(request))

    def _choose_programme(self, request: Request) -> None:
        self._choose(argument(request, "programme", str), argument(request, "together", bool))

    def _choose(self, programme: str, together: bool) -> None:
        """The first takes the place of one that has gone."""
        listed = self.session.editor.drawing["programmes"]
        position = next((n for n, other in enumerate(listed) if other["id"] == programme), 0)
        chosen = listed[position]["id"], Choice(listed[position]["name"], position, together)
        if chosen == (self._programme, self._choice):
            return
        self._programme, self._choice = chosen
        self._maps.choose(self._choice)
        self._output.choose_programme(self._choice)
        self.pages.publish("choice", {"programme": self._programme, "together": together})

    def _pin(self, pinned: bool) -> None:
        self._pinned = design = self.design_named("array") if pinned else None
        self._output.offer(PINNED, design.bank if design else None)
        self._maps.pin(design)
        self.pages.publish("pinned", design and scores(design, design.heard(no_progress)))

    def _choose_source(self, request: Request) -> None:
        if (device := argument(request, "device", str | None)) is not None:
            self._output.choose_device(device)
        if (track := argument(request, "track", str | None)) is not None:
            self._output.choose_track(track)
        self._publish_sources()

    def _publish_sources(self) -> None:
        if (sources := self._output.sources()) != self._sources:
            self._sources = sources
            self.pages.publish("sources", sources)

    def _play(self, request: Request) -> None:
        self._choose_source(request)
        with self.tasks.running("Starting to play") as progress:
            self._output.play(progress)

    def _ears(self, request: Request) -> dict[str, Any]:
        source = argument(request, "source", str)
        design = self._pinned if source == "pinned" else self.designer.latest
        system = source if source in SYSTEMS else SYSTEMS[0]
        if design is None:
            raise SfsrenderError("There is no design to listen to yet.")
        position = checks.checked("position", checks.point, request.get("position"))
        place = listening.place_of(design.setup, position, request.get("zone"))
        facing, channels = (
            argument(request, "facing", int | float),
            argument(request, "channels", int),
        )
        with notices.collected(), self.tasks.running("Listening") as progress:
            return listening.ears(design, system, place, facing, self._choice, channels, progress)

    def _watch(self, progress: Progress) -> None:
        self._watcher.submit(self._watch, _WATCH_PERIOD)
        with suppress(SfsrenderError, OSError):  # a file is being written, or has moved
            self._editing.submit(self.session.look_outside).result()
            if self.pages:
                self._publish_sources()
