"""The `set` lines that bring a fit's settings about, starting from the defaults."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, fields

from refine.fitting.job import Settings
from refine.language.templates import spell


def _options(values: dict[str, float | None]) -> str:
    """None and infinity cannot be typed, and are the defaults."""
    typed = {key: value for key, value in values.items() if value not in (None, math.inf)}
    return "".join(f", {key}:{spell(value)}" for key, value in typed.items())


def _convergence(settings: Settings) -> str:
    limits = asdict(settings.rules) if settings.rules else {}
    limits["lambda"] = limits.pop("max_lambda", None)
    return f"set conv{_options(limits)}" + ", status:off" * settings.run_all_cycles


def _relaxation(settings: Settings) -> str:
    assert settings.relaxation
    return f"set relax{_options(asdict(settings.relaxation))}"


def _errors(settings: Settings) -> str:
    return f"set errors, {settings.errors}{_options({'extra': settings.extra_degrees or None})}"


def _loss(settings: Settings) -> str:
    return f"set loss, {settings.loss}, scale:{spell(settings.loss_scale)}"


LINE_OF_FIELD: dict[str, Callable[[Settings], str]] = {
    "cycles": lambda settings: f"set cycle, {settings.cycles}",
    "run_all_cycles": _convergence,
    "rules": _convergence,
    "relaxation": _relaxation,
    "statistic": lambda settings: f"set statistic, {settings.statistic}",
    "weights": lambda settings: f"set weights, {settings.weights}",
    "errors": _errors,
    "extra_degrees": _errors,
    "exact_derivatives": lambda settings: "set derivative, numeric",
    "x_errors": lambda settings: f"set xerrors, {'on' if settings.x_errors else 'off'}",
    "loss": _loss,
    "loss_scale": _loss,
}
"""For each field of `Settings`, the line that sets it where it is not at its default."""


def settings_lines(settings: Settings) -> Iterator[str]:
    usual = Settings()
    names = (field.name for field in fields(settings))
    changed = (name for name in names if getattr(settings, name) != getattr(usual, name))
    return iter(dict.fromkeys(LINE_OF_FIELD[name](settings) for name in changed))
