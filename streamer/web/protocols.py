"""The routes of the protocol's editor.

The service keeps the one draft, so a reload loses nothing and every tab shows the same. A change names the
revision that it was made on, and is refused if another tab has changed the draft since.
"""

import asyncio
import hashlib
import json
from collections import deque
from collections.abc import Callable
from typing import Any, Literal

from aiohttp import web
from pydantic import Field, JsonValue, ValidationError

from devices.errors import InputError
from devices.settings import Settings
from streamer.outputs.base import Rig
from streamer.recording.protocol_files import protocol_path, saved_protocols, write_protocol
from streamer.trials import draft as drafts
from streamer.trials.commands import ChooseProtocol
from streamer.trials.overview import Answer, Question
from streamer.trials.protocol import entries_of, keys_in_use
from streamer.trials.settings import Place, Step, StepError, StepSettings, TrialSettings
from streamer.trials.templates import NEW_STEPS, TEMPLATES, USUAL, Table, usual_steps
from streamer.web.control import as_asked
from streamer.web.protocol_form import complete_feedback, describe, describe_added, entries_by_place
from streamer.web.wording import refusal

MOST_UNDONE = 100
LAST_USED = "last_used"
"""A protocol is saved under this name when it is put to use, in case nobody thinks of saving it."""
IN_USE = "The protocol in use"
_OF_THE_VISIT = {"participant", "visit", "mvc"}
_NAMES = {"name", "condition", "group"}


class _Body(Settings):
    revision: str = ""
    place: Place = Field(default=(), max_length=6)
    """Of the part that is changed, or else only shown."""
    key: str = ""
    value: JsonValue = None
    name: str = Field(default="", max_length=260)
    is_file: bool = False
    by: Literal[-1, 1] = 1


class _AddedBody(Settings):
    step: dict[str, JsonValue] = NEW_STEPS["mvc"]
    key: str = ""
    value: JsonValue = None


_CHANGES: dict[str, Callable[[Table, _Body], Place]] = {
    "set": lambda draft, body: drafts.set_value(draft, body.place, body.key, body.value),
    "reset": lambda draft, body: drafts.reset_value(draft, body.place, body.key),
    "add": lambda draft, body: drafts.add(draft, body.place, body.name),
    "copy": lambda draft, body: drafts.duplicate(draft, body.place),
    "move": lambda draft, body: drafts.move(draft, body.place, body.by),
    "remove": lambda draft, body: drafts.remove(draft, body.place),
}
ACTIONS = ("show", "start", "undo", "use", "save", "step", *_CHANGES)


class Editor:
    """For one thread at a time."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._edited: Table | None = None
        """None while the draft is simply the protocol in use."""
        self._name = "protocol"
        self._earlier: deque[tuple[Table, Place, str]] = deque(maxlen=MOST_UNDONE)

    @property
    def _draft(self) -> Table:
        return self._edited or drafts.draft_of(self._rig.trial_settings)

    @property
    def _revision(self) -> str:
        return hashlib.blake2s(json.dumps(self._draft, sort_keys=True).encode(), digest_size=8).hexdigest()

    def act(self, action: str, given: Table, ask: bool) -> Table:
        body = _Body.model_validate(given)
        place, said = body.place, ""
        if action != "show" and body.revision != self._revision:
            raise InputError("The protocol has been changed in another window. Look at it, and try again.")
        if action in _CHANGES:
            draft = drafts.copy_of(self._draft)
            place = _CHANGES[action](draft, body)
            self._change_to(draft, body.place)
        elif action == "start":
            self._change_to(self._source(body), body.place)
            self._name, place = body.name if body.is_file or body.name in TEMPLATES else "protocol", ()
        elif action == "undo" and self._earlier:
            self._edited, place, self._name = self._earlier.pop()
        elif action in ("use", "save"):
            outcome = self._use(ask) if action == "use" else self._save(body.name, ask)
            if isinstance(outcome, Question):
                return as_asked(outcome, f"editor/{action}", given)
            said = outcome
        return self._view(place) | {"said": said}

    def _view(self, place: Place) -> Table:
        settings = self._rig.trial_settings
        view = describe(self._draft, place, settings)
        complete_feedback(view["fields"], [grid.name for grid in self._rig.grids])
        differs = self._edited and (
            view["problem"] or drafts.settings_with(self._edited, settings) != settings
        )
        return view | {
            "revision": self._revision,
            "in_use": not differs,
            "can_undo": bool(self._earlier),
            "name": self._name,
            "templates": [*TEMPLATES, USUAL, IN_USE],
            "files": list(saved_protocols(self._rig.recording_directory)),
        }

    def _change_to(self, draft: Table, shown: Place) -> None:
        self._earlier.append((self._draft, shown, self._name))
        self._edited = draft

    def _source(self, body: _Body) -> Table:
        settings = self._rig.trial_settings
        templates = {**TEMPLATES, USUAL: usual_steps(settings), IN_USE: []}
        if not body.is_file and body.name in templates:
            return drafts.draft_of(settings, templates[body.name])
        if not (path := saved_protocols(self._rig.recording_directory).get(body.name)):
            raise InputError("There is no such protocol any more.")
        try:
            trial = self._rig.read_protocol(path)
        except InputError as error:  # Whoever wrote it by hand needs the name of the key, and of the file.
            raise web.HTTPConflict(
                text=json.dumps({"error": str(error)}), content_type="application/json"
            ) from None
        given = TrialSettings.model_validate(trial).model_dump(
            mode="json", include=set(trial) - _OF_THE_VISIT
        )
        return drafts.draft_of(settings) | given

    def _use(self, ask: bool) -> str | Question:
        draft = self._draft
        new = drafts.settings_with(draft, self._rig.trial_settings)
        command = ChooseProtocol(draft)
        if ask and (question := self._rig.control.question_before(command)):
            return question
        self._rig.control.command(command)
        self._edited = None
        try:
            if new.steps:
                write_protocol(protocol_path(self._rig.recording_directory, LAST_USED), _whole(draft, new))
        except InputError as error:
            return f"It is in use, but has not been kept for another day. {error}"
        return ""

    def _save(self, name: str, ask: bool) -> str | Question:
        new = drafts.settings_with(self._draft, self._rig.trial_settings)
        path = protocol_path(self._rig.recording_directory, name)
        if ask and path.exists():
            return Question(
                f"Replace {path.name}?",
                "A protocol of that name has been saved before.",
                [Answer("Replace it")],
            )
        write_protocol(path, _whole(self._draft, new))
        self._name = path.stem
        return f"Saved as {path.absolute()}"


def _whole(draft: Table, settings: TrialSettings) -> Table:
    """With all that its steps inherit, so that it does the same on another day or rig."""
    keys = {"countdown_s", "failure_s", "failure_efforts", "show_gauge", "show_map", "rest_s"}
    for place, entry in entries_by_place(draft, settings).items():
        keys |= set(keys_in_use(entry.kind, entry.settings)) - set(drafts.part_at(draft, place))
    keys |= settings.model_dump(exclude_defaults=True).keys() & StepSettings.model_fields.keys()
    return settings.model_dump(mode="json", include=keys - _OF_THE_VISIT - _NAMES) | draft


def _added_step(rig: Rig, given: Table) -> Table:
    """The page keeps this one step, and sends it with each change."""
    body, settings = _AddedBody.model_validate(given), rig.trial_settings
    Step.model_validate(body.step)
    draft: Table = {"steps": [dict(body.step)]}
    if body.key == "ratings":
        draft["steps"][0].pop("ratings", None)
        draft["steps"][0] |= {"ratings": body.value} if body.value else {}
    elif body.key:
        drafts.set_value(draft, ("steps", 0), body.key, body.value)
    (step,) = draft["steps"]
    labels = list(dict.fromkeys(entry.label for entry in entries_of(settings) if entry.task))
    fields = describe_added(step, settings, labels)
    complete_feedback(fields, [grid.name for grid in rig.grids])
    return {"step": step, "fields": fields}


def routes(rig: Rig) -> list[web.RouteDef]:
    editor, turn = Editor(rig), asyncio.Lock()

    def act(action: str, body: Any, ask: bool) -> Table:
        return _added_step(rig, body) if action == "step" else editor.act(action, body, ask)

    async def handle(request: web.Request) -> web.Response:
        action, ask = request.match_info["action"], "ask" in request.query
        try:
            body = json.loads(await request.read() or b"{}")
        except (ValueError, RecursionError):
            return web.json_response({"error": "The body must be a JSON object."}, status=400)
        try:
            async with turn:
                return web.json_response(await asyncio.to_thread(act, action, body, ask))
        except ValidationError as error:
            return web.json_response({"error": refusal(error)}, status=400)
        except (InputError, StepError) as error:
            return web.json_response({"error": refusal(error)}, status=409)

    return [web.post(f"/api/editor/{{action:{'|'.join(ACTIONS)}}}", handle)]
