"""The program behind the window of `preview`: a picture, a slider for each parameter, a button.

It computes no model. It tells the session what the user wants, and draws the scenes that come back.
"""

import json
import math
import os
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.widgets import Button, Slider, TextBox

from refine.fitting.job import Parameter
from refine.plotting.lettering import plain, shortened, wrapped
from refine.plotting.pictures import Picture
from refine.plotting.sliders import Request, Scale, Scene, scale_for
from refine.plotting.viewer import Viewer, main
from refine.plotting.window import REQUEST

_INCHES = 11.5, 6.6
_PICTURE = 0.7
"""Its share of the window's width."""
_LEFT, _WIDTH = _PICTURE + 0.02, 0.26
_ROWS, _ROW_HEIGHT = 9, 0.092
_FADED = 0.3
_HINT = "Let go at an end to go further, or click a number and type."


class _Field(TextBox):
    def begin_typing(self) -> None:
        super().begin_typing()
        self.text_disp.set_text("")

    def stop_typing(self) -> None:
        if self.capturekeystrokes:  # or each field would draw the whole window at every click
            super().stop_typing()


class _Row:
    """The name, the number and the slider of one parameter."""

    def __init__(self, figure: Figure, place: int, change: Callable[[str, float], None]) -> None:
        top = 0.985 - place * _ROW_HEIGHT
        self.name, self.scale, self.change = "", Scale(0, 1), change
        self.field = _Field(
            figure.add_axes((_LEFT + 0.6 * _WIDTH, top - 0.038, 0.4 * _WIDTH, 0.036)), ""
        )
        self.field.text_disp.set(fontsize="small", clip_on=True)
        track = figure.add_axes((_LEFT, top - 0.068, _WIDTH, 0.028))
        self.slider = Slider(track, "", 0, 1, initcolor="none", color="0.45")
        self.slider.valtext.set_visible(False)
        self.slider.drawon = False
        self.label = track.text(0, 1.35, "", transform=track.transAxes)
        small: dict[str, Any] = {"transform": track.transAxes, "size": "x-small", "color": "0.35"}
        self.legends = [
            track.text(x, 0, "", ha=side, va="top", **small)
            for x, side in ((0, "left"), (0.5, "center"), (1, "right"))
        ]
        self.slider.on_changed(lambda position: change(self.name, self.scale.value(position)))
        self.field.on_submit(self._typed)

    def _typed(self, text: str) -> None:
        self.field.capturekeystrokes = False
        self.field.cursor.set_visible(False)
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        self.change(self.name, value)

    def show(self, p: Parameter, scale: Scale) -> None:
        self.name, self.scale = p.name, scale
        self.label.update(plain(shortened(p.name, 14) + " (fixed)" * p.fixed))
        if not self.field.capturekeystrokes:
            self.field.text_disp.set_text(f"{p.value:.6g}")
        texts = f"{scale.left:.5g}", "log" * scale.is_log, f"{scale.right:.5g}"
        for legend, text in zip(self.legends, texts, strict=True):
            legend.set_text(text)
        self.slider.eventson = False
        self.slider.set_val(scale.position(p.value))
        self.slider.eventson = True

    def set_shown(self, is_shown: bool) -> None:
        for widget in (self.field, self.slider):
            widget.ax.set_visible(is_shown)
            widget.set_active(is_shown)


class SliderViewer(Viewer):
    """The picture is an image, so that a slider can move without its being drawn anew."""

    def __init__(self, title: str) -> None:
        pyplot.rcParams["toolbar"] = "none"
        super().__init__(title)
        figure, canvas = self.figure, self.figure.canvas
        figure.set_size_inches(_INCHES)
        self.parameters: dict[str, Parameter] = {}
        self.scales: dict[str, Scale] = {}
        self.rows: list[_Row] = []
        self.page = self.asked = 0
        self.picture: Picture | None = None
        self.image = figure.figimage(np.full((1, 1, 4), 255, np.uint8), origin="upper")
        self.alarm = figure.text(_PICTURE / 2, 0.55, "", ha="center", va="center")
        self.alarm.set_bbox({"facecolor": "white", "boxstyle": "round,pad=0.8"})
        self.status = figure.text(_LEFT, 0.135, "", size="small", va="top", color="0.25")
        self.fit = Button(
            figure.add_axes((_LEFT, 0.015, 0.45 * _WIDTH, 0.055)), "Fit", useblit=False
        )
        self.fit.on_clicked(lambda event: self._ask(Request(fit=True), "Fitting …"))
        place = _LEFT + 0.55 * _WIDTH, 0.015, 0.45 * _WIDTH, 0.055
        self.more = Button(figure.add_axes(place), "", useblit=False)
        self.more.on_clicked(self._turn_page)
        self.more.ax.set_visible(False)
        canvas.mpl_connect("button_release_event", lambda event: self._show_rows(rescale=True))
        canvas.mpl_connect("resize_event", lambda event: self._render())
        if canvas.manager and canvas.manager.key_press_handler_id:  # its keys rescale axes
            canvas.mpl_disconnect(canvas.manager.key_press_handler_id)

    def draw(self, scene: Scene) -> None:
        if scene.answers == self.asked:  # otherwise the user has moved on
            self.parameters = {p.name: p for p in scene.parameters}
            for p in scene.parameters:
                self.scales.setdefault(p.name, scale_for(p, scene.x_range))
            self.status.update(
                plain(wrapped(scene.message if scene.picture else "", 44) or wrapped(_HINT, 44))
            )
            self._show_rows(rescale=not any(row.slider.drag_active for row in self.rows))
        self.alarm.update(plain("" if scene.picture else wrapped(scene.message, 70)))
        self.image.set_alpha(None if scene.picture else _FADED)
        if scene.picture:
            self.picture = scene.picture
            self._render()
        self.figure.canvas.draw_idle()

    def _render(self) -> None:
        if self.picture is None:
            return
        width, height = self.figure.get_size_inches()
        try:
            figure = replace(self.picture, size=(_PICTURE * width, height)).figure()
            figure.set_dpi(self.figure.dpi)
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            self.image.set_data(np.asarray(canvas.buffer_rgba()))
        except Exception as error:  # the window is the only place where this can be said
            self.alarm.update(plain(wrapped(f"Cannot be drawn: {error}", 70)))

    def _show_rows(self, rescale: bool) -> None:
        pages = max(math.ceil(len(self.parameters) / _ROWS), 1)
        self.page %= pages
        self.more.ax.set_visible(pages > 1)
        self.more.label.set_text(f"More ({self.page + 1}/{pages})")
        shown = [*self.parameters.values()][self.page * _ROWS :][:_ROWS]
        while len(self.rows) < len(shown):
            self.rows.append(_Row(self.figure, len(self.rows), self._change))
        for place, row in enumerate(self.rows):
            row.set_shown(place < len(shown))
        for row, p in zip(self.rows, shown, strict=False):
            if rescale:
                self.scales[p.name] = self.scales[p.name].following(p)
            row.show(p, self.scales[p.name])
        self.figure.canvas.draw_idle()

    def _turn_page(self, event: object) -> None:
        self.page += 1
        self._show_rows(rescale=True)

    def _change(self, name: str, value: float) -> None:
        p = self.parameters[name]
        if math.isfinite(value) and (value := min(max(value, p.low), p.high)) != p.value:
            self.parameters[name] = replace(p, value=value)
            self._ask(Request({name: value}), "Computing …")
        self._show_rows(rescale=False)

    def _ask(self, request: Request, meanwhile: str) -> None:
        self.asked += 1
        os.write(sys.stdout.fileno(), REQUEST + json.dumps(asdict(request)).encode() + b"\n")
        self.status.set_text(meanwhile)
        self.figure.canvas.draw_idle()


if __name__ == "__main__":
    main(SliderViewer)
