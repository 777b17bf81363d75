"""Keeps users' names apart from each other, and from UPPAAL's own."""

import re

from candle_build.automata.expressions import Name

_RESERVED = frozenset(
    """
    A E M Pr R U W X IO abs acos acosh after_update and asin asinh assert assign atan atan2 atanh
    before_update bool bounds branchpoint break broadcast case cbrt ceil chan clock commit const
    continue control control_t copysign cos cosh deadlock default do double dynamic else enum erf
    erfc exists exit exp exp2 expm1 fabs false fdim fint floor fma fmax fmin fmod for forall
    foreach fpclassify gantt guard hybrid hypot if ilogb imitate imply import inf init int
    invariant isfinite isinf isnan isnormal isunordered ldexp lgamma ln loadStrategy location log
    log10 log1p log2 logb maxE maxPr meta minE minPr nextafter not numOf or pow priority
    probability process progress query random rate return round sat saveStrategy scalar select
    signbit simulate simulation sin sinh spawn sqrt state strategy string struct sum sup switch
    sync system tan tanh tgamma trans true trunc typedef under urgent void while xor
    """.split()  # noqa: SIM905
)
_PREDECLARED = re.compile(r"u?int\d+_t|(U?INT\d+|FLT|DBL)_M(IN|AX)|M_[A-Z0-9_]+|random_\w+")
_LONGEST_NAME = 200


class Namer:
    def __init__(self, *taken: str) -> None:
        self._taken = set(taken)

    def __call__(self, *parts: object) -> Name:
        """A new name made of the parts, with a number after it if that one is not free."""
        wanted = re.sub(r"\W", "_", "_".join(map(str, parts)))[:_LONGEST_NAME]
        name = f"_{wanted}" if wanted in _RESERVED or _PREDECLARED.fullmatch(wanted) else wanted
        stem, number = name, 1
        while name in self._taken:
            name = f"{stem}_{(number := number + 1)}"
        self._taken.add(name)
        return Name(name)
