"""Variables, conditions, loops and formats."""

import math

import pytest


def test_registers_count_from_zero(lab):
    lab.run("i[0] = 1\nr [0] = 2.5\nres[0] = 3\nr[i[0]+1] = PI")
    assert [lab[name] for name in ("i[0]", "r[0]", "res[0]", "r[2]")] == [1, 2.5, 3, math.pi]
    assert "outside r[0]" in lab.fails("r[-1] = 0")
    assert "PI cannot be changed" in lab.fails("PI = 3")


@pytest.mark.parametrize(("value", "truncated", "rounded"), [(2.7, 2, 3), (-2.5, -2, -3)])
def test_the_register_truncates_and_a_named_integer_rounds(lab, value, truncated, rounded):
    lab.run(f"variable integer, k\ni[3] = {value}\nk = {value}")
    assert (lab["i[3]"], lab["k"]) == (truncated, rounded)


def test_declarations(lab):
    lab.run("""
        variable real, a, 1.0
        var int,count
        variable character, line, 'abc'
        variable real, matrix, 7, dim:[2,3]
        variable real, gamma, 2
        matrix[2,3] = a/2
        a = 5
        variable real, a
        variable real, matrix, dim:[2,3]
    """)
    names = ("a", "count", "line", "matrix[1,1]", "matrix[2,3]", "gamma(gamma+1)")
    assert [lab[name] for name in names] == [5, 0, "abc", 7, 0.5, 2]
    assert "outside matrix[1]" in lab.fails("a = matrix[3,1]")
    assert "already declared as real" in lab.fails("variable integer, a")
    assert "a number is needed" in lab.fails("a = line")
    assert "text is needed" in lab.fails("line = a")


@pytest.mark.parametrize("name", ["sin", "do", "PI", "2a", "a b", "a=3"])
def test_forbidden_names(lab, name):
    assert "name" in lab.fails(f"variable real, {name}").splitlines()[0]


@pytest.mark.parametrize("name", ["done", "iffy", "ending", "breaks", "echo", "exit", "i", "e"])
def test_names_that_resemble_other_words(lab, name):
    lab.run(f"variable real, {name}\ndo {name} = 1, 2\n{name} = {name}*3\nenddo")
    assert lab[name] == 6


@pytest.mark.parametrize("removal", ["variable reset", "var delete, all", "variable delete, a, b"])
def test_variables_are_shown_and_removed(lab, capsys, removal):
    lab.run("variable real, a, 1.5\nvariable integer, b, dim:[2]\nb[2] = 4\nvariable show")
    shown = capsys.readouterr().out
    assert "= 1.5" in shown and "b[2] = 4" in shown
    lab.run(removal)
    assert not lab["isvar('a') .or. isvar('b')"]


def test_the_suites_own_variables(lab):
    lab.run("do LOOP = 1, 3\n i[1] = i[1] + LOOP*TRUE + FALSE\nenddo\nvariable real, SLOW, 0.5")
    assert (lab["i[1]"], lab["SLOW"]) == (6, 0.5)


def test_substrings(lab):
    lab.run("variable character, line\nline = 'abcdefgh'")
    assert [lab[f"line({part})"] for part in ("2:5", ":2", "7:")] == ["bcde", "ab", "gh"]
    lab.run("line(3:7) = 'Hi'\nline(10:) = \"%d\", 12")
    assert lab["line"] == "abHi   h 12"
    assert "counting from 1" in lab.fails("line = line(0:2)")


@pytest.mark.parametrize(("value", "branch"), [(1, 10), (2, 20), (3, 30), (4, 40)])
def test_branches(lab, value, branch):
    lab.run(f"""
        i[1] = {value}
        if(i[1].eq.1)then
          i[2] = 10
        elseif (i[1] <= 2) then
          i[2] = 20
        else  if (i[1] < 4) then
          i[2] = 30
        else
          i[2] = 40
        end if
    """)
    assert lab["i[2]"] == branch


@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        ("1.eq.2", False),
        ("1.ne.2.and.2..gt.1.e0", True),
        ("1.le.1 .and. 1.ge.1 .and. 0.lt.1", True),
        ("2/=2", False),
        (".not. 1 > 2 .and. 1 > 2", False),
        ("1 < 2 .or. 1 < 2 .and. 1 > 2", True),
        ("1 < 2 .xor. 1 < 2", False),
        ("1 > 2 .EQV. 2 > 3", True),
        ("(1+2)*3 == 9", True),
        ("'abc' < 'abd'", True),
        ("line == 'text  '", True),
        ("line(2:3) == 'ex'", True),
        ("'\"%c\",line' .eq. 'text'", True),
    ],
)
def test_conditions(lab, condition, truth):
    lab.run(f"variable character, line, 'text'\nif ({condition}) then\ni[1] = 1\nendif")
    assert lab["i[1]"] == truth


@pytest.mark.parametrize(
    ("limits", "turns", "last"),
    [("1, 5", 5, 5), ("1, 6, 2", 3, 5), ("5, 1, -2", 3, 1), ("0, 0.3, 0.1", 4, 0.3), ("2,1", 0, 0)],
)
def test_a_counted_loop_leaves_the_last_value_used(lab, limits, turns, last):
    lab.run(f"do r[1] = {limits}\n  i[1] = i[1] + 1\nend do")
    assert (lab["i[1]"], lab["r[1]"]) == (turns, pytest.approx(last))


def test_while_tests_first_and_until_last(lab):
    lab.run("""
        do while (i[1] > 0)
          i[1] = 100
        enddo
        do
          i[2] = i[2] + 1
        enddo until (i[2] > 0)
        do while(i[3] < 3)
          i[3] = i[3] + 1
        enddo
    """)
    assert [lab[f"i[{k}]"] for k in (1, 2, 3)] == [0, 1, 3]


@pytest.mark.parametrize(("levels", "turns"), [(1, 9), (2, 3), (3, 1)])
def test_break_counts_an_if_as_a_block(lab, levels, turns):
    lab.run(f"""
        do i[1] = 1, 3
          do i[2] = 1, 3
            if (i[2] == 2) then
              break {levels}
              i[3] = 1000
            endif
            i[3] = i[3] + 1
          enddo
        enddo
    """)
    assert lab["i[3]"] == turns


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ('"run_%3D.xy", 7', "run_007.xy"),
        ('"%d|%5d|%5D|%D", 12, 12, -12, 3.0', "12|   12|-0012|3"),
        ('"%8.3f|%8.3F", PI, PI', "   3.142|0003.142"),
        ('"%f", 1.0/3', "0.3333333333333333"),
        ("\"%c|%5c|%2c\", 'abc', 'abc', 'abc'", "abc|abc  |ab"),
        ('"%10.2e 100%% sure", 1234.5', "  1.23e+03 100% sure"),
    ],
)
def test_formats(lab, capsys, text, filled):
    lab.run(f"variable character, line\nline = {text}\necho {text}")
    assert lab["line"] == filled == capsys.readouterr().out.rstrip("\n")


def test_a_format_names_a_file_and_other_arguments_follow(lab):
    lab.write("run_007.xy", "1 2 3\n4 5 6\n")
    lab.run('kuplot\ni[1] = 7\nload xy, "run_%3D.xy", i[1], 1, 3')
    assert lab["y[1,2]"] == 6
