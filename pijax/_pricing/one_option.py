"""The short way for one option of plain numbers, where nearly all the time would be Python's.

The first such call goes through every check, and notes its program under the types and choices of
its records. Later ones send only the numbers. The program itself marks any that are rare or bad,
and those take the usual way, which prices or refuses them.
"""

from typing import Any

import numpy as np
from jax import Array

from pijax._core.plain import Plain
from pijax._core.record import Record
from pijax._pricing import calls
from pijax._pricing.choice import choose
from pijax._pricing.compiled import programs
from pijax._pricing.request import effort_for, prepare


def values(
    parts: tuple[Any, ...], method: Any, accuracy: Any, names: tuple[str, ...]
) -> dict[str, Array] | None:
    """The named Greeks of a contract, a market and a model; None if they need the usual way."""
    numbers: list[float] = []
    key: list[Any] = [accuracy, names]
    for part in parts if method is None else (*parts, method):
        if not isinstance(part, Record):
            return None
        key.append(type(part))
        fields = vars(part)
        for name in part._names("number", "shared", "static"):
            if type(value := fields[name]) is Plain:
                numbers.append(value)
                key.append(Plain)
            elif value is None or isinstance(value, str | int):
                key.append((type(value), value))
            else:
                return None
    if not isinstance(accuracy, str) or (known := programs.in_force()) is None:
        return None

    if (program := known.find(tuple(key))) is None:
        option, _ = prepare(*parts)
        alone = calls.program_for_one(option, choose(method, option), effort_for(accuracy), names)
        if alone is None or len(alone[1]) != len(numbers):
            return None
        program = _with_dtype(alone[0], option.dtype)
        known.keep(tuple(key), program)
    found, case = program(numbers)
    return None if np.asarray(case) else found


def _with_dtype(program: programs.Program, dtype: Any) -> programs.Program:
    return lambda numbers: program(np.array(numbers, dtype))
