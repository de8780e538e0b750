"""`run`: the fit of a slave macro or a Python file."""

from refine.language.declarations import command
from refine.language.kinds import MacroFile, Raw
from refine.language.state import State
from refine.sections.refine.grouping import grouping_of
from refine.sections.refine.last_model import LastModel
from refine.sections.refine.running import refuse_within_fit, run_fit
from refine.sections.refine.series.groups import fit_groups
from refine.sections.refine.sources import Launch, SlaveFile


@command(
    "refine",
    "run",
    example="data xy, example.xy\nnewparam P_a, value:1\nnewparam P_b, value:1\nrun example.mac",
    added={"init": 2, "search": 3, "where": 4, "by": 4, "shared": 4},
)
def run(
    state: State,
    slave: MacroFile,
    *,
    plot: MacroFile | None = None,
    starts: int | None = None,
    search: bool = False,
    init: bool = True,
    where: Raw | None = None,
    by: Raw | None = None,
    shared: Raw | None = None,
) -> None:
    """Fit the data with the curve that a slave macro computes (`help slave`).

    A slave macro is a file of commands that the fit calls for each trial curve. For a model of one
    line, `fit` is simpler. In place of a macro you can name a Python file, ending in .py. It must
    define model(x, P_a, ...), or model(x, y, P_a, ...) for a grid; it gets the parameters by name.

    plot:    a macro that runs after each successful cycle and at the end. It starts inside
             KUPLOT, with the curve at the best values, and ends with `exit`.
    starts:  fit from this many starts: the given values, and random ones (see `seed`) within the
             parameters' ranges. The best is kept and the distinct minima are listed.
    search:  `yes` looks for the lowest minimum within the parameters' ranges, by differential
             evolution and random starts. It takes thousands of calls of the model, and the same
             `seed` gives the same result.
    init:    changes nothing: every fit starts afresh from the parameters' present values.
    where:, by:, shared:  are those of `fit`. Write the macro for one group. It is called for each,
             with that group's rows as F_DATA and with that group's values of the parameters.

    Afterwards the parameters hold their best values, par[NAME] and sig[NAME] give each with its
    uncertainty, and the slave macro has run once more with them. refine_new.mac (see `save`),
    refine_best.mac and newpara_new.mac are written, and kept current during a long fit. Ctrl-C
    keeps the best values.
    """
    refuse_within_fit(state)
    launch = Launch(SlaveFile(slave), plot, starts, search, grouping_of(where, by, shared))
    typed = {"where": where, "by": by, "shared": shared}
    state.exchange(LastModel(slave, {word: span for word, span in typed.items() if span}))
    if launch.grouping.is_separate:
        fit_groups(state, launch, {})
    else:
        run_fit(state, launch)
