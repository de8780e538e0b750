"""What an error shows, and the limits."""

import pytest

from refine.language.interpreter import MAX_MACRO_DEPTH
from refine.language.parser import MAX_NESTING
from refine.language.program import MAX_BLOCK_DEPTH, MAX_LINE_LENGTH


def test_an_error_shows_file_line_caret_callers_and_a_near_match(lab):
    lab.write("sub/inner.mac", "# a comment\n\nif (1 < 2) then\n\tr[1] = 2*widht + 1\nendif")
    lab.write("outer.mac", "do i[1] = 1, 2\n  @sub/inner 3\nenddo")
    assert lab.fails("variable real, width\n@outer").replace("\\", "/").splitlines() == [
        "sub/inner.mac, line 4: unknown variable 'widht'. Did you mean 'width'?",
        "    r[1] = 2*widht + 1",
        "             ^",
        "  called from outer.mac, line 2: @sub/inner 3",
        "  called from main.mac, line 2: @outer",
    ]


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("→newparm P_a", "Did you mean 'newparam'?"),
        ("newparam P_a, →vlaue:1", "Did you mean 'value'?"),
        ("newparam P_a, value:1, →value:2", "given twice"),
        ("newparam P_a, status:→fre_e", "Did you mean 'free'?"),
        ("newparam →P_a value:1", "comma missing"),
        ("newparam P_a, range:[0,→high]", "unknown variable 'high'"),
        ("newparam P_a, →s:1", "ambiguous"),
        ("set →cylce, 3", "Did you mean 'cycle'?"),
        ("set error, →scaled", "set errors, scaled"),
        ("set prompt, off, →file", "not one of: on, off"),
        ("→fsub 1, 2, 3", "unknown or unsupported"),
        ("set→", "'set' is incomplete"),
        ("→convol 1, 2", "There is 'convolute' in kuplot"),
        ("sleep→", "SECONDS is missing"),
        ("sleep 1, →2", "too many"),
        ("r[1] = →sqr(2)", "Did you mean 'sqrt'?"),
        ("r[1] = 1 + →sqrt(-1)", "sqrt(-1.0) is undefined"),
        ("r[1] = →sin(1, 2)", "Write sin(x)"),
        ("r[1] = →r(2)", "square brackets"),
        ("r[1] = 1→/(2-2)", "division by zero"),
        ("r[1] = 2 →r[2]", "operator"),
        ("r[1] = 3*→(1+2", "never closed"),
        ("r[1] = 1+2→)", "no opening bracket"),
        ("r[1] = 1 +→", "value is missing"),
        ("r[1] = →exp(1000)", "overflows"),
        ("r[1] = (-8.0)→**0.5", "has no power"),
        ("r[1] = 'a'→+1", "text and numbers"),
        ("r[→k] = 1", "unknown variable 'k'"),
        ("→total = 1", "variable real, total"),
        ('echo →"%d %d", 1', "needs 2 value(s)"),
        ('echo →"%s", 1', "fewer fields"),
        ("→break", "0 are open"),
        ("→@mian.mac", "Did you mean 'main.mac'?"),
        ("→endif", "no open 'if'"),
        ("→do i[1] = 1, 3", "needs an 'enddo'"),
        ("if (1 < 2)→", "if (CONDITION) then"),
        ("if (i[1] →= 2) then\nendif", "=="),
        ("if →(i[1]) then\nendif", "a comparison is needed"),
        ("do i[1] = →1, 3, 0\nenddo", "never reaches"),
    ],
)
def test_the_caret_points_at_the_cause(lab, marked, cause):
    heading, text, caret = lab.fails(f"echo first\n{marked.replace('→', '')}").splitlines()
    assert heading.startswith("main.mac, line 2: ") and cause in heading
    assert text.strip() == marked.replace("→", "").splitlines()[0]
    assert caret.index("^") - 4 == marked.index("→")


@pytest.mark.parametrize(
    "macro",
    [
        "if (1 > 2) then\n  i[1] = 1\nelseif (oops > 1) then\nendif",
        "do\n  i[1] = 1\nenddo until (oops > 1)",
        "r[1] = 1 + &\n  2\nr[2] = oops",
    ],
)
def test_the_line_number_is_that_of_the_fault(lab, macro):
    assert lab.fails(macro).startswith("main.mac, line 3: unknown variable 'oops'")


def test_an_error_in_a_slave_macro_names_the_run(lab):
    lab.table("d.xy", [1, 2, 3], [1, 2, 3])
    lab.slave("P_b*r[0]")
    message = lab.fails("data xy, d.xy\nnewparam P_a, value:1\nrun work.mac")
    assert message.startswith("work.mac, line 2") and "main.mac, line 3: run work.mac" in message


def test_live_goes_on_and_old_returns(lab, capsys):
    lab.run("set error, live, save\nr[1] = 1/0\ni[1] = res[0]\nset error, old")
    assert lab["i[1]"] == -1
    assert "division by zero" in capsys.readouterr().err
    assert "division by zero" in lab.fails("r[1] = 1/0")


def test_the_exit_status_tells_of_an_error_that_was_survived(lab):
    done = lab.program("--quiet", input="set error, live\nnonsense\necho alive\n")
    assert (done.returncode, done.stdout) == (1, "alive\n")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("mode", ["cont", "live"])
@pytest.mark.parametrize("blocks", [0, 30])
def test_endless_recursion_is_refused_briefly(lab, mode, blocks):
    lab.write("self.mac", "if (1 < 2) then\n" * blocks + "@self\n@self\n" + "endif\n" * blocks)
    message = lab.fails(f"set error, {mode}\n@self")
    assert "itself" in message and len(message.splitlines()) < 15


def test_what_is_just_inside_the_limits_works(lab):
    lab.write("down.mac", "i[1] = i[1] + 1\nif ($1 > 1) then\n  @down value($1-1)\nendif")
    terms = MAX_LINE_LENGTH // 10 - 1
    lab.run(
        f"@down {MAX_MACRO_DEPTH}\n"
        + "do i[2] = 1, 1\n" * MAX_BLOCK_DEPTH
        + f"r[1] = {'(1+' * MAX_NESTING}0{')' * MAX_NESTING}\n"
        + "enddo\n" * MAX_BLOCK_DEPTH
        + f"r[2] = 0{' + 1.00000' * terms}\nr[3] = {'-' * 5001}1"
    )
    assert [lab[name] for name in ("i[1]", "r[1]", "r[2]", "r[3]")] == [
        MAX_MACRO_DEPTH,
        MAX_NESTING,
        terms,
        -1,
    ]


BEYOND = {
    "brackets": (f"r[1] = {'(' * 5000}1{')' * 5000}", "nested more than 200"),
    "brackets in arguments": (f"evaluate {'r[' * 5000}", "nested more than 200"),
    "blocks": ("do\n" * 5000, "nested more than 100"),
    "line": ("r[1] = 1" + "+1" * 500_000, "longer than 100,000"),
    "continued line": ("r[1] = 1&\n" + f"{'+1' * 50}&\n" * 1100, "longer than 100,000"),
    "growing argument": ("@grow a", "longer than 100,000"),
    "growing text": ("var char, s, 'a'\ndo\ns = \"%c%c\", s, s\nenddo", "exceed 1,000,000"),
    "growing integer": ("i[1] = 2\ndo\ni[1] = i[1]*i[1]\nenddo", "too large"),
    "tower": ("r[1] = 9**9**9**9", "overflow"),
    "field": ('echo "%999999999d", 1', "too wide"),
    "curve": ("kuplot\nfunc r[0], 0, 1e9, 1e-9", "the limit is 100,000,000"),
    "grid": ("kuplot\nfunc r[0], 0, 1e5, 1, 0, 1e5, 1", "the limit is 100,000,000"),
    "alloc": ("kuplot\nalloc big, 1e6, 1e6", "the limit is 100,000,000"),
    "rebin": ("kuplot\nfunc r[0], 0, 1, 1\nrebin 1, 1e-300", "the limit is 100,000,000"),
    "array": ("variable real, a, dim:[1e9,1e9]", "the limit is 100,000,000"),
    "register": ("r[1e12] = 1", "outside"),
}


@pytest.mark.parametrize("case", BEYOND)
def test_what_is_beyond_the_limits_is_refused_briefly(lab, case):
    macro, cause = BEYOND[case]
    lab.write("grow.mac", f"@grow {'$1' * 20_000}")
    message = lab.fails(macro)
    assert cause in message and len(message) < 2000


@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("free P_a", "newparam NAME"),
        ("ls *.xy", "system ls *.xy"),
        ("help ls", "system ls"),
        ("P_a", "evaluate P_a"),
        ("P_a * 2", "evaluate P_a * 2"),
        ("r[1]", "evaluate r[1]"),
        ("sin(1)", "evaluate sin(1)"),
        ("2+3", "evaluate EXPRESSION."),
        ("show P_a", "evaluate P_a"),
        ("show P", "Show the data, the parameters and the settings."),
        ("main.mac 3", "@main.mac 3"),
        ("d.csv", "data d.csv"),
        ("@d.csv", "data d.csv"),
        ("data d.csv\nrun d.csv", "data d.csv"),
        ("rnu", "Did you mean 'run'?"),
        ("tree", "Type 'help' for a list."),
        ("help lmfit", "Type help for a list."),
    ],
)
def test_advice_fits_what_was_meant(lab, line, ending):
    lab.write("d.csv", "t,U\n1,2\n2,3\n3,5\n")
    assert lab.fails(f"newparam P_a\n{line}").splitlines()[0].endswith(ending)


def test_a_macro_may_keep_data_below_its_end(lab):
    lab.run("variable real, τ\nτ = 2\nr[1] = 3*τ\nexit\n" + "1 2\n" * 9)
    assert lab["r[1]"] == 6


def test_a_binary_file_is_no_macro(lab):
    (lab.folder / "image.mac").write_bytes(bytes(range(256)))
    assert "not a text file" in lab.fails("@image")
