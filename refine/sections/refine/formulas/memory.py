"""What one `fit` must know of those before it."""

from dataclasses import dataclass, field, replace

from refine.fitting.job import Parameter


@dataclass
class Memory:
    stays_home = True
    aside: dict[str, Parameter] = field(default_factory=dict)
    """Parameters that a later formula did not name. They return with their settings."""
    made: dict[str, Parameter] = field(default_factory=dict)
    """As `fit` defined them. While they stay so, it may decide anew whether they are linear."""
    values: dict[str, float] = field(default_factory=dict)
    """The last that `fit` gave or left to each name. Such a variable is no constant."""
    code: str = ""
    """The last formula since `reset`, for which the linear parameters were found."""

    def is_own(self, p: Parameter) -> bool:
        made = self.made.get(p.name)
        return made is not None and replace(made, value=p.value, fixed=p.fixed) == p

    def forget(self, name: str) -> None:
        for each in (self.aside, self.made, self.values):
            each.pop(name, None)

    def reset(self) -> None:
        self.aside.clear()
        self.made.clear()
        self.code = ""
