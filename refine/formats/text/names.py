"""What the name of a column says about it."""

import re
from string import digits

_X_NAME = re.compile(r"x(?:\d|obs|data|axis|values?)?")
_Y_NAME = re.compile(r"y(?:\d|obs|exp|data|axis|values?)?")
_ABSCISSA = re.compile(
    r"q|r|t|time|tau|lag(?:time)?|tof|(?:2|two)?theta|2θ|tth|angle|channel|energy|wavelength"
    r"|wavenumber|frequency|zeit"
)
_ORDINATE = re.compile(r"i|iq|iobs|int|intensit\w{1,4}|counts?|cts|signal|g|gr|sq|fq|absorbance")
_ROW_NUMBER = re.compile(r"|index|idx|id|no|nr|row(?:names?|id|num(?:ber)?)?|point|unnamed0")
_ROW_LABEL = re.compile(r"(?:obs(?:ervation)?|case|record|subject|patient|animal)(?:id|no)?")
# Numbered 1, 2, 3, these may well be x.
_GROUP_LABEL = re.compile(r"(?:sample|group|batch|rep(?:licate)?|run)(?:id|no)?")
_VARIED = re.compile(r"dose|conc(?:entration)?|temp(?:erature)?")
_OTHER_QUANTITY = re.compile(
    r"[xyz]\d?|.{0,12}(?:calc|fit|model|diff|residuals?|background|bkg)|w|weights?|var|variance"
    r"|temp|temperature|monitor|flag|mask|anzahl"
)
# The channels of a beamline's scan, and the absorption computed from them.
_DETECTOR = re.compile(
    r"i[0-9otfr]|(?:i|mu|norm)?(?:trans|fluor?|ref(?:er)?)|(?:x|norm)?mu[tf]?"
    r"|(?:det(?:ector)?|mon|diode|ch|roi|sca|mca|icr|ocr)\d*"
)
# S(q) and D(r) are functions in their own right, although s and d can mark an uncertainty.
_FUNCTION_OF_X = re.compile(r"[A-DF-Z]\([qQr]\)")
_CALL = re.compile(r"([^\W\d_]\w*) ?\((\w+)\)")
_ERROR_WORD = (
    r"errors?|errs?|sigmas?|sig|σ|(?:std?|standard)(?:dev(?:iation)?|err(?:or)?)?|sd|sem|esd|su"
    r"|unc(?:ert(?:ainty|ainties)?)?|dev|(?:standard|mess)?(?:fehler|abweichung|unsicherheit)|stabw"
)
_ERROR = re.compile(rf"(?:{_ERROR_WORD})(?:bars?)?\d?|e|se")
_ERROR_AFFIX = re.compile(rf"d?(?:{_ERROR_WORD})(?:of|in|on|bars?)?|[desuδ]|delta|res(?:olution)?")
_RELATIVE_OR_SQUARED = re.compile(
    r"%|percent|\brel(?:ative)?(?![a-z])|^d(\w+) ?/ ?\1$|squared|^[^(\[/]*(?:\^2|\*\*2|²)"
)
_DERIVATIVE = re.compile(r"d\w+ ?/ ?d\w+")
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}|(?<!\+)/.*")
_WORD = re.compile(r"[^\W_]+")
_LONGEST_NAME = 80


def stem(name: str) -> str:
    """'G(r)', '<G>' and 'g [1/Å²]' are all 'g'."""
    return _letters(_UNIT.sub("", name[:_LONGEST_NAME]))


def spellings(name: str) -> set[str]:
    """The stems by which other columns may refer to this one: 'G(r)' is 'g' or 'gr'."""
    call = _CALL.match(name[:_LONGEST_NAME])
    return {stem(name), _letters(call[0])} if call else {stem(name)}


def argument(name: str) -> str:
    """'q' for 'I(Q)'; nothing for a name that is not written as a function."""
    call = _CALL.match(name[:_LONGEST_NAME])
    return call[2].lower() if call else ""


def are_numbered_alike(name: str, other: str) -> bool:
    """Whether they are like 'run 1' and 'run 2'."""
    first, second = (stem(each).rstrip(digits) for each in (name, other))
    return first == second != "" and first != stem(name) != stem(other) != second


def is_x(name: str) -> bool:
    return bool(_X_NAME.fullmatch(stem(name)))


def is_y(name: str) -> bool:
    return bool(_Y_NAME.fullmatch(stem(name)))


def is_abscissa(name: str) -> bool:
    return bool(_ABSCISSA.fullmatch(stem(name)))


def is_ordinate(name: str) -> bool:
    return bool(_ORDINATE.fullmatch(stem(name)))


def is_row_number(name: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(_letters(name)))


def is_row_label(name: str) -> bool:
    return bool(_ROW_LABEL.fullmatch(_letters(name)))


def is_group_label(name: str) -> bool:
    return is_row_label(name) or bool(_GROUP_LABEL.fullmatch(_letters(name)))


def is_varied(name: str) -> bool:
    """Whether it names what an experimenter usually sets."""
    return is_x(name) or is_abscissa(name) or bool(_VARIED.fullmatch(stem(name)))


def is_relative_or_squared(name: str) -> bool:
    return bool(_RELATIVE_OR_SQUARED.search(name[:_LONGEST_NAME].lower()))


def is_other_quantity(name: str) -> bool:
    """Whether the name rules out an uncertainty."""
    return (
        bool(_OTHER_QUANTITY.fullmatch(stem(name)) or _DERIVATIVE.fullmatch(name))
        or bool(_DETECTOR.fullmatch(stem(name)) or _FUNCTION_OF_X.match(name))
        or is_abscissa(name)
        or is_ordinate(name)
    )


def is_error(name: str) -> bool:
    """Whether it names an uncertainty, of whatever quantity."""
    words = _WORD.findall(_UNIT.sub("", name[:_LONGEST_NAME]).lower())
    return (
        "±" in name
        or "+/-" in name
        or bool(_ERROR.fullmatch("".join(words)))
        or any(len(word) > 2 and _ERROR.fullmatch(word) for word in words)
    )


def is_error_of(name: str, quantity: str) -> bool:
    """Whether `name` is like dQ, Qdev, sigma(Q) or 'error in Q', for the stem 'q'."""
    if not quantity or _DERIVATIVE.fullmatch(name) or _FUNCTION_OF_X.match(name):
        return False
    for text in (stem(name), _letters(name), stem(name.replace("(", "", 1))):
        if _ERROR.fullmatch(text):  # 'sd' is not the s of d
            continue
        for affix in (text.removeprefix(quantity), text.removesuffix(quantity)):
            # A single letter marks an uncertainty only in front: 'Is' and 'Td' are quantities.
            in_front = text.endswith(quantity)
            if affix != text and (in_front or len(affix) > 1) and _ERROR_AFFIX.fullmatch(affix):
                return True
    return False


def is_known(name: str) -> bool:
    return (
        is_x(name)
        or is_y(name)
        or is_abscissa(name)
        or is_ordinate(name)
        or is_error(name)
        or stem(name) in ("dx", "dy", "dq", "di")
    )


def _letters(name: str) -> str:
    return "".join(_WORD.findall(name[:_LONGEST_NAME].lower()))
