"""Text and numbers as LaTeX that compiles with no package, in any of its font encodings."""

import unicodedata

from refine.base.rounding import Rounded

_SMALL_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITAL_GREEK = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma T Upsilon Phi X Psi Omega"
)
_GREEK = zip(
    "αβγδεζηθικλμνξοπρςστυφχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ",
    f"{_SMALL_GREEK} {_CAPITAL_GREEK}".split(),
    strict=True,
)
_SIGNS = {
    **{letter: name if len(name) == 1 else rf"$\{name}$" for letter, name in _GREEK},
    **{sign: rf"\{sign}" for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    # At the start of a row, [ and * would belong to the \\ above. The others form ligatures.
    **{sign: f"{{{sign}}}" for sign in "[*`'"},
    **{raised: f"$^{digit}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"$_{digit}$" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"$\backslash$",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "µ": r"$\mu$",
    "°": r"$^\circ$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "⁻": "$^-$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)


def text(words: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", words)))
    return escaped.replace("--", "-{}-").replace("--", "-{}-")


def _character(character: str) -> str:
    if character in _SIGNS or character.isascii():
        return _SIGNS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # LaTeX's own fonts do not have it


def number(rounded: Rounded) -> str:
    value, errors, power = rounded
    if errors:
        value += rf" \pm {errors[0]}" if len(errors) == 1 else f"^{{+{errors[1]}}}_{{-{errors[0]}}}"
    if power:
        value = (f"({value})" if errors else value) + rf" \times 10^{{{power}}}"
    return f"${value}$"
