"""The dialogs in which a song's passages are named, chosen and deleted."""

from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList

from streamhpss.errors import printable
from streamhpss.live.panel.client import Client
from streamhpss.live.panel.keys import bind
from streamhpss.live.snapshot import MAX_PASSAGE_NAME_LENGTH, PassageState
from streamhpss.practice.times import clock


class NameDialog(ModalScreen[None]):
    """Enter passes the text to ``accept``."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(self, title: str, text: str, accept: Callable[[str], None]) -> None:
        super().__init__()
        self._title = title
        self._text = text
        self._accept = accept

    def compose(self) -> ComposeResult:
        hint = "a name, such as Chorus"
        field = Input(self._text, hint, max_length=MAX_PASSAGE_NAME_LENGTH, classes="dialog")
        field.border_title = self._title
        field.border_subtitle = "enter saves, esc cancels"
        yield field

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self._accept(event.value)
        self.dismiss()


class PassageList(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,q,Q,e,E", "dismiss"),
        bind("r", "rename"),
        Binding("delete,backspace", "delete"),
    ]

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client = client
        self._passages: list[PassageState] = []
        self._list = OptionList(classes="dialog")

    def compose(self) -> ComposeResult:
        self._list.border_title = "Passages"
        self._list.border_subtitle = "enter loops, r renames, delete removes, esc closes"
        yield self._list

    def on_mount(self) -> None:
        self._fill()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self._client.send("recall_passage", name=self._passages[event.option_index]["name"])
        self.dismiss()

    def action_rename(self) -> None:
        if (name := self._highlighted) is None:
            return

        def rename(new_name: str) -> None:
            self._client.send("rename_passage", name=name, new_name=new_name)
            self._fill()

        self.app.push_screen(NameDialog("Rename the passage", name, rename))

    def action_delete(self) -> None:
        if (name := self._highlighted) is not None:
            self._client.send("delete_passage", name=name)
            self._fill()
        if not self._passages:
            self.dismiss()

    @property
    def _highlighted(self) -> str | None:
        row = self._list.highlighted
        return None if row is None else self._passages[row]["name"]

    def _fill(self) -> None:
        song = self._client.state["song"]
        self._passages = song["passages"] if song else []
        row = self._list.highlighted or 0
        self._list.clear_options()
        for passage in self._passages:
            text = Text(printable(passage["name"]))
            text.truncate(MAX_PASSAGE_NAME_LENGTH, overflow="ellipsis", pad=True)
            self._list.add_option(text + f" {clock(passage['start'])}-{clock(passage['end'])}")
        if self._passages:
            self._list.highlighted = min(row, len(self._passages) - 1)
