"""Damaged macros end in a RefineError or run through; nothing else may escape.

For a longer run, set REFINE_FUZZ_ROUNDS.
"""

import os
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refine import RefineError, Session
from refine.language.parser import Span, parse_expressions, split_arguments
from refine.language.program import parse_program

ROUNDS = int(os.environ.get("REFINE_FUZZ_ROUNDS", "80"))
SETUP = """
variable real, a, 1.5
variable integer, k, 2
variable character, s, 'text'
variable real, m, dim:[2,2]
kuplot
func r[0]**2, -1, 3, 1
func r[0]*r[1], 0, 2, 1, 0, 1, 1
func 2, 1
alloc blank, 1
dy[1,2] = 0.5
z[2,1,1] = -9999
fopen 1, notes
fput 1, 1, 2.5, 'word'
"""
# No line reaches outside the scratch folder or loops without end, and no damage can make it:
# a line keeps its first word, and only the FIXED lines name a file.
LINES = [
    "a = sin(k)*2**a - max(1, m[1,2], r[3])/7",
    "m[k,1] = psvgt(0.1, 0.5, 2, 0, a) + gran(1, f) + pois(3) + logn(1, 2)",
    "i[1] = mod(k, 2) + index(s, 'x', BACK) + length(s(2:3)) + tukey(a, 1)",
    's = "%5d %8.3F %c", k, a, s',
    "s(2:4) = 'ab'",
    "evaluate 1.eq.2 .or. .not. s == 'a', isvar('a'), getenv(s), y[1,2], zmin[2], n[1]",
    'echo "%d", k',
    "if (a > 1) then\n break 1\nelseif (k /= 2) then\n a = 1\nelse\n a = 2\nendif",
    "do i[2] = 1, 3, 1\n a = a + 1\n break 1\nenddo until (a > 0)",
    "variable real, b, 2, dim:[2]",
    "variable delete, a",
    "variable show",
    "show res",
    "seed 1, 2, group:2",
    "set prompt, off, on, save",
    "func a*y[1] + (r[0] > 1)*m[1,k] + y[1,r[0]+2] + ran(0), 1",
    "func voigt(r[0], 1, 0, 1, a) + y[2], 2",
    "func pears(r[0], 2, 1, 0, 1), 0, 2, 0.5",
    "func smear(a*sphere(x, 2) + k, relative:0.05, width:3), 1",
    "func sasmodel(sphere@hardsphere, radius:a, radius_pd:0.1, radius_pd_type:schulz, smear:no), 1",
    "func fold(a*x^(-k), step:0.01), 1",
    "define g(u, v) = a*exp[-u]^v",
    "define rate = -k*w",
    "ode w, -a*w + k*(x < 2), start:1, from:0",
    "func w + g(x, 2) + integral(exp(-t*a), t, 0, x) + root(v^3 - k, v, 0, 9), 1",
    "func convolve(step(x)*exp(-x/a), gauss(x, 1, 0, 1), 0.5) + abs(1/(1 + 2j*x)), 1",
    'echo "%f %f", g(1, 2), real(1j^k)',
    "ccal mul, wy, 1, a",
    "ccal log, wz, 2",
    "ccal add, wx, 1, 2",
    "kcal div, 1, 3, over",
    "x[1,2] = 1",
    "z[2,1,2] = y[1,1]",
    "rval 1, 3, dat",
    "match all, 3, 1, inv",
    "match mix, 1, 3, 1",
    "merge 1, 3, add",
    "merge 2, 2",
    "rebin 1, 0.5",
    "spline 1, 3",
    "conv 1, 3",
    "sort 1",
    "alloc s, 2, 3",
    "show data, 1",
    "fput 1, a, k, s, form:'f8.3,i3,a5'",
    "fget 1, a, m[1,1], s",
]
FIXED = ["ksav 1\noutf saved\nrun", "ksav 2\noutf saved\nrun", "ksav 4\noutf saved\nrun"]
TOKEN = re.compile(r"'[^']*'|\"[^\"]*\"|\.[a-z]+\.|[\d.]+|\w+|\*\*|[<>=/]=|\S")
WORDS = [
    *sorted({word for line in LINES for word in TOKEN.findall(line)} - {"do", "break"}),
    *[
        "'",
        '"',
        "#",
        "!",
        "&",
        "$0",
        "$1",
        "$",
        "%",
        ":",
        ";",
        "\\",
        "^",
        "é",
        "٣",
        "²",
        "''",
        '""',
        '"%c"',
        '"%d"',
        '"%f"',
        "\x00",
        "\t",
    ],
]
VALUES = [
    "0",
    "-1",
    "1",
    "2",
    "3",
    "4",
    "0.5",
    "1e-320",
    "1e308",
    "-1e308",
    "1e999",
    "9223372036854775807",
    "s",
    "'a'",
    "(1<2)",
    "r[0]",
]


def damaged(rng, line):
    verb, *words = TOKEN.findall(line)
    words = words or [""]
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3])):
        numbers = [at for at, word in enumerate(words) if word[:1].isdigit() or word in "ak"]
        at, kind = rng.randrange(len(words)), rng.random()
        if kind < 0.6 and numbers:
            words[rng.choice(numbers)] = rng.choice(VALUES)
        elif kind < 0.9:
            words[at : at + rng.randrange(2)] = [rng.choice(WORDS)]
        elif len(words) > 1:
            del words[at]
    return re.sub(r" (?=[\[(])", "", " ".join([verb, *words]))


def macro(rng):
    if rng.random() < 0.05:
        return rng.choice(FIXED)
    lines = rng.choice(LINES).split("\n")
    # Of a loop, only the first line and the last are damaged, so that its break stays.
    at = rng.choice([0, -1]) if lines[0].startswith("do") else rng.randrange(len(lines))
    lines[at] = damaged(rng, lines[at])
    return "\n".join(lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
def test_damaged_macros(tmp_path, seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(ROUNDS):
        session, history = Session(tmp_path, silent=True), []
        session.run(SETUP)
        for _ in range(12):
            history.append(macro(rng))
            try:
                session.run(history[-1])
                outcomes.add("ran")
            except RefineError as error:
                assert "^" in str(error), history
                outcomes.add("refused")
            except Exception as error:
                error.add_note("\n".join(history))
                raise
    assert outcomes == {"ran", "refused"}


@settings(max_examples=ROUNDS)
@given(st.lists(st.sampled_from([*WORDS, "do", "break", "@", " ", "\n"]) | st.text(max_size=3)))
def test_any_text_is_parsed_or_refused_with_a_column_inside_it(words):
    text = "".join(words)
    for parse in (split_arguments, parse_expressions, lambda s: parse_program("m", s.text, ("1",))):
        try:
            parse(Span(text))
        except RefineError as error:
            assert 0 <= (error.column or 0) <= len(text)
