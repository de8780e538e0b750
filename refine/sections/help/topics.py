"""Help on what no command declares. `pages.py` adds the lists of functions, arrays and formats."""

from inspect import cleandoc

from refine.base.arrays import MAX_POINTS
from refine.fitting.starts import MAX_STARTS
from refine.language.declarations import Topic
from refine.language.interpreter import MAX_MACRO_DEPTH
from refine.language.parser import MAX_NESTING
from refine.language.program import MAX_BLOCK_DEPTH, MAX_LINE_LENGTH
from refine.language.templates import MAX_TEXT_LENGTH, MAX_WIDTH
from refine.language.variables import REGISTER_LENGTH


def _topic(name: str, text: str, example: str) -> Topic:
    return Topic(name, cleandoc(text), cleandoc(example))


FIRST_FIT = """\
data decay.xlsx
fit a*exp(-x/tau) + c
plot decay.pdf, band:yes
export curve, decay.csv
export parameters, table.tex"""

TOPICS = [
    _topic(
        "basics",
        """Your first fit, and the commands that you are likely to need next.

        `data` reads a table from a text file or a workbook, and says which columns it has taken as
        x, y and the uncertainty of y. `fit` fits a formula in x. Its other names become the
        parameters, and it finds their starting values itself. `help results` explains the report.

        `fit peaks, 3`           fits three peaks on a background.
        `fit decays, 2`          fits a sum of two exponential decays.
        `fit v = V*S/(K + S)`    names the columns of a table (`help tables`).
        `compare`                tells which of your fits the data prefer.
        `fix c, value:0`         holds a parameter at a value in the next fit.
        `derive rate, 1/tau`     computes a quantity from the parameters, with its uncertainty.
        `predict 4.5`            gives the fitted curve at this x, with its uncertainty.
        `series run_*.csv`       repeats the last fit on many files.
        `save myfit.mac`         writes a file of commands that repeats the fit.

        A file of commands is called a macro (`help macros`). A model that is too long for one
        formula goes into a macro too (`help slave`).

        To get the simulated data of the example below, type `refine --example decay` in your
        shell. `refine --examples` lists the others.
        """,
        FIRST_FIT,
    ),
    _topic(
        "results",
        """How to read the report of a fit.

        Each parameter is listed with its value and its standard deviation. Before you quote them,
        check that the report does not say "NOT converged", that no warning follows it, and that the
        residuals in the `plot` show no pattern. `set layout` chooses a short or a full report.

        `R²`             is the share of the data's weighted variance that the model explains. It is
                         near 1 for many a wrong model too.
        `Chi^2`          is the sum of the squared residuals, each divided by its point's σ.
        `Chi^2/(N-P)`    is that sum per degree of freedom, for N points and P parameters. It is
                         near 1 if the model and the σ are right. If the data have no σ, it is the
                         variance of the residuals, and the uncertainties are scaled to match.
        `Conf. level`    is the chance of a Chi^2 at least this large, if model and σ are right. It
                         treats C and W as Chi^2, which holds only with many counts.
        `Significance`   of imperfect model is 1 minus that chance, in per cent, as in PALSfit.
        `No.Params`      is P. Tied and fixed ones do not count, and each constraint takes one off.
        `wR value`       is the size of the weighted residuals relative to the weighted data.
        `R exp`          is the wR value that the noise alone would give.
        `AIC, BIC`       serve to `compare` models of the same data. The lower value is the better.
        `MRQ final`      is the damping of the minimiser's last step, which you can ignore.
        `Correlations`   near 1 or -1 mean that the data can hardly tell two parameters apart.

        `show` prints the full report. `interval` finds uncertainties that also hold where the
        model is far from linear in its parameters.
        """,
        """
        data example.xy
        fit a*exp(-x/tau)
        interval tau
        """,
    ),
    _topic(
        "tables",
        """Fitting a table by the names of its columns.

        `data` keeps all columns. Each is named as in its header, without the unit, and any is
        column(3) or column('Drug A'). The names count in a formula that has no x, or whose left
        side is something other than y.

        `fit rate = Vm*S/(K + S)`    fits the column rate against the column S.
        `fit ln(conc) = a - k*t`     fits an expression of columns, and carries dy through it.
        `fit cA = ..., cB = ...`     is one fit of several equations.
        `where:state=='treated'`     chooses rows, on `data` or on `fit`.
        `by:Subject`                 fits each group by itself (`help groups`).
        `predict S:0.5, I:2`         gives the curve at these values of its columns.
        """,
        """
        data example.xy
        fit column(2) = a*exp(-column(1)/tau) + c, where:column(1)<8
        """,
    ),
    _topic(
        "groups",
        """Fitting the groups of a table: subjects, samples, or columns side by side.

        `by:COLUMN` on `fit` or `run` fits each group by itself. `plot`, `export`, `interval`,
        `derive` and `predict` then cover them all, and `plot series, NAME` draws one result
        against the group. Columns that stand side by side are stacked by `data FILE, coly:rest`,
        and are then the groups of the column heading.

        With `shared:K` or `shared:[top, bottom]` the groups are one fit. Each has its own copy of
        the other parameters: NAME_1, NAME_2 and so on. A start, `newparam` or `fix` for the bare
        name holds for all copies. After both kinds of fit, `compare` tells whether they differ.
        """,
        """
        data example.xy
        fit a*exp(-x/tau) + 1, by:(x>4)
        fit a*exp(-x/tau) + 1, by:(x>4), shared:tau
        compare
        """,
    ),
    _topic(
        "histogram",
        """Fitting the distribution of a list of events.

        `data FILE, histogram:COLUMN, bins:N` counts the events in N equal bins, which span the
        events or the `range:`. x is the middle of a bin and y its count, so a formula gives counts
        per bin. Choose bins that are narrow beside what you fit. The counts are fitted by the C
        statistic, in which empty bins count too.
        """,
        """
        data example.xy, histogram:2, bins:6
        fit a*exp(-x/b)
        """,
    ),
    _topic(
        "differential",
        """Models that are differential equations.

        `ode NAME, RATE, start:VALUE` says that the derivative of NAME by x is RATE. A formula that
        names NAME gets the solution, with exact derivatives and no tolerance to choose. Coupled
        equations name each other, and one of second order is written as two. `help ode` has more.

        Other equations that cannot be written as y = ... have `integral`, `root` and `convolve`.
        """,
        """
        data example.xy
        ode A, -k*A, start:A0
        fit A + c
        """,
    ),
    _topic(
        "syntax",
        """How a line is written.

            VERB ARGUMENT, ARGUMENT, OPTION:VALUE, OPTION:[LOW,HIGH]
            VARIABLE = EXPRESSION

        Commas separate the arguments, except inside brackets or quotes. Blanks around commas and
        colons are free, and options may come in any order. Wherever a number is needed, an
        expression will do. Names are case sensitive. Verbs, keywords and options may be shortened
        while they stay unique.

        `#`  begins a comment at the start of a line, or between blanks. In free text, as after
             `echo`, `system` or a plot's title, it is part of the text.
        `!`  outside quotes begins a comment.
        `&`  at the end of a line continues it in the next, except after `system`.

        In the help, CAPITALS stand for what you fill in, [, ...] may be left out, and a|b means
        one of these words.
        """,
        """
        newparam P_width, value:sqrt(2), range:[0,]  ! no upper bound
        newpara P_area, val:10, &
                status:fixed
        """,
    ),
    _topic(
        "sections",
        """The parts of the program, each with its own commands.

        The sections are named after the programs whose commands they understand. REFINE is a
        fitting program from crystallography. KUPLOT is its companion, which holds numbered curves,
        computes with them and draws them. You start in `refine`, and to fit a formula you never
        need to leave it.

        The prompt names the section that you are in. To enter another, type its name or
        `branch NAME`. A menu, such as `ksav`, is a small section within a section. `exit` goes
        back to where you came from, and leaving the last section ends the program. All sections
        share the same variables and data sets, and the common commands work everywhere.

        If a macro fails, you are back in the section from which you called it.
        """,
        """
        kuplot
          func sin(r[0]), 0, 3, 0.1
        exit
        evaluate np[1]
        """,
    ),
    _topic(
        "variables",
        """Where numbers and text are kept. All variables are global.

        `i[n]`    integers, with n from 0. A real that is assigned to one is truncated.
        `r[n]`    reals. Inside `func`, r[0] is x and r[1] is y.
        `res[n]`  what the last command returned; res[0] is the number of values.
        `PI`      3.14159... You can also write pi.

        Declare others with `variable integer`, `variable real` or `variable character`. Every
        parameter of `newparam` is a real variable too. A name has letters of any alphabet,
        digits and _, and does not begin with a digit. `line(2:5)` is the second to the fifth
        character of a text.

        Integers have 64 bits, and a larger product or power becomes a real. Reals are double
        precision.

        `help arrays` lists what can be read from data sets, and `help slave` the F_ variables.
        """,
        """
        variable real, centre, dim:[3]
        variable character, sample, 'ZnO_300K'
        i[1] = 2
        centre[i[1]] = PI/4
        evaluate centre[2], sample(1:3)
        """,
    ),
    _topic(
        "expressions",
        """Arithmetic, comparisons and text, by FORTRAN's rules.

        From the operator that binds most tightly:

        `**`                 power: -2**2 is -4, and 2**3**2 is 512.
        `^`                  the same, but always a real number: 2^-1 is 0.5.
        `* /`                product and quotient.
        `+ -`                sum and difference.
        `< <= > >= == /=`    comparisons, also spelt .lt. .le. .gt. .ge. .eq. .ne.
        `.not.`              negation.
        `.and.`              both hold.
        `.or.`               at least one holds.
        `.xor. .eqv.`        exactly one holds; both or neither hold.

        Dividing two integers drops the remainder: 7/2 is 3, but 7.0/2 is 3.5. Functions return
        reals (`help functions`). 1e3 and 1d3 are both 1000.0. Text stands in single quotes, and
        a format in double quotes (`help formats`). Both sides of .and. and .or. are always
        computed.

        Inside `func` a comparison of r[0] is 1 where it holds and 0 elsewhere, so it can switch
        a term on and off.
        """,
        """
        evaluate 7/2, 7.0/2, -2**2
        evaluate 1 < 2 .and. 'abc' == 'abc'
        """,
    ),
    _topic(
        "if",
        """Run lines only if a condition holds.

            if (CONDITION) then
            elseif (CONDITION) then
            else
            endif

        `elseif` may be repeated; it and `else` may be left out. `else if` and `end if` are
        understood too. A condition is a comparison (`help expressions`).
        """,
        """
        r[1] = 0.3
        if (r[1] < 0) then
          echo negative
        elseif (r[1] <= 1) then
          echo a fraction
        else
          echo above one
        endif
        """,
    ),
    _topic(
        "do",
        """Repeat lines: by count, while a condition holds, or until it does.

            do VARIABLE = FIRST, LAST [, STEP]  ...  enddo
            do while (CONDITION)                ...  enddo
            do                                  ...  enddo until (CONDITION)

        STEP is 1 by default, and may be negative or a fraction. The variable must exist;
        afterwards it holds the last value used. `break` leaves a loop early.
        """,
        """
        do i[1] = 1, 5, 2
          evaluate i[1]**2
        enddo
        r[1] = 1
        do while (r[1] < 100)
          r[1] = 2*r[1]
        enddo
        """,
    ),
    _topic(
        "break",
        """Leave blocks early.

            break [COUNT]

        COUNT is the number of blocks to leave, 1 by default. An `if` counts as one, so it takes
        `break 2` to leave a loop from inside an `if`.
        """,
        """
        do i[1] = 1, 100
          if (i[1]**2 > 50) then
            break 2
          endif
        enddo
        evaluate i[1]
        """,
    ),
    _topic(
        "macros",
        """Run the commands in a file.

            @FILE [ARGUMENT, ...]

        A macro is a text file with the same commands that you would type at the prompt. Run it
        with `@FILE`, where the ending .mac may be left out, or from the shell with
        `refine FILE.mac`. `save` writes a macro that repeats your last fit, and `learn` records one
        as you type.

        In the macro, `$1`, `$2`, ... are replaced by the text of the arguments, and `$0` by their
        number. `value(EXPRESSION)` passes the result instead of the text, as in
        `@scan run_12.xy, value(2*PI)`. In the shell, the arguments follow the macro's name.

        A file to be read is looked for in the working directory, and then beside the macro that
        names it. `stop` pauses a macro, `set error` says what an error in it does, and `set prompt`
        keeps its lines from being printed.
        """,
        """
        fopen 1, hello.mac
        fput 1, 'echo Hello from a macro'
        fclose 1
        @hello
        """,
    ),
    _topic(
        "formats",
        """Build text or a file name from values: "run_%3D.xy", i[1].

        A format stands in double quotes and is followed by one value for each field. It works
        wherever text or a file name is needed. (For the formats of data files: `help files`.)

        `%d %5d`     an integer, at least 5 wide.
        `%5D`        the same, padded with zeros.
        `%f`         a real with all its digits.
        `%8.3f`      a real, 8 wide with 3 decimals.
        `%8.3F`      the same, padded with zeros.
        `%12.4e %g`  a real with an exponent; with one only if needed.
        `%c %10c`    text, padded or cut to 10 characters.
        `%%`         a per cent sign.
        """,
        """
        i[1] = 7
        echo "run_%3D.xy at %6.1f K, sample %c", i[1], 293.15, 'ZnO'
        """,
    ),
    _topic(
        "files",
        """The formats of data files, for `data`, `sigma`, `background` and KUPLOT's `load`.

            data FORMAT, FILE [, OPTION:VALUE, ...]
            data FILE

        You seldom need to name the format, because the program tells it from the file's content.
        It always prints which columns it has taken as x, y and their uncertainties. If those are
        not the ones that you meant, choose with `colx:`, `coly:` and `coldy:` (`help data xy`).
        Points that cannot be used are left out with a warning. If a file's name has a comma or a !
        in it, put the name in single quotes. `help headers` and `help textfiles` give the rules by
        which tables are read.
        """,
        """
        data example.xy
        data xy, example.xy, colx:1, coly:2, coldy:3
        """,
    ),
    _topic(
        "headers",
        """How the columns of a table get their names, and which of them become x, y, dx and dy.

        Names are looked for in the four lines of text above the table, comments and skipped lines
        included. Titles and settings such as `Gain, 5` are passed over, and tabs that only indent
        or align do not count as columns. In an option you may type the name or the whole heading,
        and need not match its capitals or blanks. The headings of x and y label the axes of plots.

        A line of units may stand below the names. An empty cell continues the heading on its left,
        so `conc,Abs,,` has three replicates named Abs. Two lines of names are joined, so
        `Time,A,,B,` above `,mean,SD,mean,SD` gives A mean, A SD, B mean and B SD. If there is one
        name too few, as R's write.table leaves it, the first column holds the names of the rows.

        These headers are read without a warning:

        `y x`                   is y, x.
        `# X Y E`               is x, y, dy, and so is q I(q) Sig(q).
        `Q I dI dQ`             is x, y, dy, dx, and so is q I(q) sigma(I) Qdev.
        `r G(r) d_r d_Gr`       is x, y, dx, dy.
        `x err y err`           is x, dx, y, dy.
        `index time signal`     has x and y in its last two columns, as has rownames days mass.

        These get a warning that names the option with which you confirm or change the choice:

        `Subject time conc`     has x and y in its last two columns.
        `t U I`                 is x, dy, y, and I R is y, x. Such names can mean other things.
        `time dose volume`      is x, y, dy, unless over a tenth of the third column is negative.
        `x y ycalc`             gives no dy, and neither does a column error(%) or sigma^2.
        `t run1 run2`           gives no dy, and neither does energy i0 itrans mutrans. The second
                                column is y, as it is wherever the others look like its replicates.
        `x y stat_err sys_err`  gives no curve until you choose dy. Such a table serves only a
                                formula that names its columns, and KUPLOT's `load` refuses it.

        Units are read from a line of units, and from names such as U (V), U [V], U/V, U in V and
        U_V. If dy's unit is not y's, or dx's not x's, a warning names the factor to add. The check
        knows SI prefixes, percentages and common symbols, and is silent if it knows neither unit.
        `factordy:1` says that the numbers are right as they are. A column that has % in its name
        needs `coldy:` as well as `factordy:percent`.
        """,
        "data example.xy, colx:1, coly:2, coldy:3, factordy:1",
    ),
    _topic(
        "textfiles",
        """How the table in a text file is found, and what is refused.

        The file may be in UTF-8, UTF-16 or Windows-1252, with any kind of line end. Cells may be
        separated by blanks, tabs, commas, semicolons or bars, and a line may end in a separator. A
        quoted cell may hold line breaks. Numbers may have decimal points or commas, grouped
        thousands, or FORTRAN's form 1.0D+03. Lines that start with #, !, % or // are comments, and
        a row may end in a # remark.

        A date or time may be written like 2024-05-13T14:30:00Z, 13.05.2024 14:30, 5/13/2024 2:30
        PM, 13-May-2024 or 14:30:05.2. A column of times includes the dates in the column before it.
        Without a time zone, a change to or from summer time is not allowed for. Dates are refused
        if none shows whether the day or the month comes first, and never become y or an uncertainty
        by themselves. A warning tells you if 1:30 is read as hours and minutes, or if times without
        dates are taken to pass midnight.

        A table is taken to run in rows, with a warning, if its lines are labelled like t, y and
        sigma, or if it is much wider than long and its first line rises or falls steadily. That is
        not done if you give the number of x or y.

        A new table begins after a line of text, or after a heading that is written as comments. It
        also begins after a comment or an empty line if the number of columns changes there or x
        starts again. Tables are counted below the lines that `skip:` leaves out, and below a line
        `#### start data` if there is one.

        In two cases a file of several tables needs no `table:`, and their list comes as a warning.
        If the largest is the only one with its columns, apart from small tables of settings above
        it, then it is read. If all have the same columns, and only comments or empty lines stand
        between them, they are read as one curve.

        Some lines are left out with a warning: a comment or a line with too few columns inside the
        table, a first or last row that is mistyped or holds words, and other lines of numbers above
        or below the table. Correct such a line, or put # before it.

        A file is refused if a line has too many columns, if a column that is used holds text or
        units, or if it mixes decimal points and commas. It is also refused where it can be read in
        two ways:

        `1,234`      needs `decimal:` if no other cell shows what the comma means. Between
                     semicolons it is read as a decimal mark, with a warning.
        `2,05`       as a whole line needs `separator:` or `decimal:`. Without the leading zero it
                     is two columns, with a warning if x does not rise or fall steadily.
        `1 5 2 -0.1`  has a negative fourth column, as a slit length is written. If the columns
                     have no names, give the file's own format, or `coldy:3`.
        `7 9 8 6 9`  may be part of one list of counts that is wrapped over the lines. If five or
                     more unnamed columns look so, give the file's own format, or `colx:` and
                     `coly:`.
        """,
        "data example.xy, separator:blank, decimal:point",
    ),
    _topic(
        "slave",
        """How to write the macro that computes the model curve for `run`.

        A model that takes more than the one formula of `fit` goes into a file of its own, which is
        called the slave macro. You define the parameters with `newparam`, and `run` then calls the
        macro for every set of values that it tries.

        The macro reads the parameters as variables. It computes the curve in KUPLOT, the section
        of the program that holds numbered data sets, where `func` evaluates a formula with r[0] as
        x. The last set that it makes is the model, and `finished` ends it. This is example.mac:

            branch kuplot
              func P_a*exp(-P_b*r[0]), F_DATA
            exit
            finished

        `data` and `sigma` describe the observations in variables:

        `F_DATA`          their KUPLOT set. `func ..., F_DATA` computes at exactly their points.
        `F_SIGMA`         the KUPLOT set of the uncertainties given by `sigma`.
        `F_XMIN, F_XMAX`  their smallest and largest x.
        `F_XSTP`          their mean step in x.
        `F_YMIN, F_YMAX`  the same for y, the second axis of a grid.
        `F_YSTP`          the mean step in y.

        With `data ..., dataset:2` there are also F_DATA_2, F_XMIN_2 and so on, and the macro
        leaves one curve for each data set, in order.

        Every call starts from the KUPLOT sets and the random numbers that existed at `run`, so
        sets do not pile up and a Monte Carlo model has a derivative. A curve on other x values is
        interpolated, but it must cover the data. The macro may also run a program with `system`
        and `load` its output. To see the curve at the start values, call the macro with `@`.

        Derivatives stay exact through real variables and arrays, `$1`, arithmetic, smooth
        functions, abs, min and max. They also pass through `func`, y[k], reading y[k,i] or
        z[k,i,j], `ccal`, `kcal`, `sort`, `merge`, `rebin`, `spline`, `convolute`, `match` and
        `rval`. Printing with `evaluate` or `show` does no harm.

        A parameter gets a numerical derivative once it enters an integer, an index, a loop's limit,
        a comparison, value(), int, nint, frac, mod, step, voigt, tukey or a random number. So it
        does with a cell that is set, a set's x, dx or dy, ymin, ymax, zmin, zmax, a format, a file,
        `system` and KUPLOT's `fit`. A numerical derivative is also taken right on a kink of abs,
        min or max, where the slope depends on the side.
        """,
        """
        data xy, example.xy
        newparam P_a, value:10
        newparam P_b, value:0.5, range:[0,]
        run example.mac
        """,
    ),
    _topic(
        "functions",
        """The functions that a formula or any other expression can use.

        `help NAME` gives a function's arguments and an example.
        """,
        "evaluate sqrt(2), gauss(0.1, 2, 0, 0.4)",
    ),
    _topic(
        "arrays",
        """What an expression can read by index: data sets, results and the like.

        Indices count from 1. Where two sections have an array of one name, the section that you
        are in decides. For i[], r[], res[] and your own arrays see `help variables`.
        """,
        """
        data xy, example.xy
        evaluate np[F_DATA], x[F_DATA,2], ymax[F_DATA]
        """,
    ),
    _topic(
        "limits",
        f"""How large things may be. Beyond a limit, a command refuses at once.

        points in a data set or array  {MAX_POINTS:,}
        index of i[], r[] and res[]    {REGISTER_LENGTH - 1:,}
        characters in a line           {MAX_LINE_LENGTH:,}
        characters in a text           {MAX_TEXT_LENGTH:,}
        width of a % field             {MAX_WIDTH:,}
        brackets within brackets       {MAX_NESTING:,}
        blocks within blocks           {MAX_BLOCK_DEPTH:,}
        macros within macros           {MAX_MACRO_DEPTH:,}
        starts of one fit              {MAX_STARTS:,}
        """,
        f"i[{REGISTER_LENGTH - 1}] = 1",
    ),
    _topic(
        "prompt",
        """The keys at the prompt.

        Tab        completes commands, options and their values, variables, functions, files and
                   help topics.
        Up, Down   recall earlier lines that begin with what you have typed.
        Right      accepts the grey suggestion from the history.
        Ctrl-R     searches the history.
        Enter      runs the line, or goes on to the next if a block is open or it ends in &.
        Alt-Enter  begins a new line without running anything.
        Ctrl-C     discards the line, or stops what is running. A fit keeps its best values.
        Ctrl-D     leaves the program. At a stopped macro, it abandons the macro.
        """,
        "",
    ),
]
