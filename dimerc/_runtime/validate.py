"""Turn users' arguments into plain Python numbers, or say what is wrong with them."""

import cmath
import math
import numbers
import operator
import reprlib
from collections.abc import Collection
from contextlib import suppress
from fractions import Fraction
from itertools import takewhile
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import FloatRangeError, InvalidTypeError, InvalidValueError

Number: TypeAlias = int | Fraction | float | complex
Array: TypeAlias = NDArray[Any]
_T = TypeVar("_T")

REAL = np.dtype(np.float64)
COMPLEX = np.dtype(np.complex128)

# The longest repr of an object that a message quotes.
_LONGEST_REPR = 70


class _Brief(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to print an integer of over 4,300 digits.
        if abs(x) < 10**30:
            return repr(x)
        return f"about {'-' if x < 0 else ''}10^{math.log10(abs(x)):.0f}"

    def repr_Fraction(self, x: Fraction, level: int) -> str:
        return f"Fraction({self.repr1(x.numerator, level)}, {self.repr1(x.denominator, level)})"

    def repr_instance(self, x: object, level: int) -> str:
        # With its middle cut out a repr may not even name the type, so it is whole or left out.
        with suppress(Exception):
            if len(text := repr(x)) <= _LONGEST_REPR and "\n" not in text:
                return text
        if isinstance(x, np.ndarray):
            return f"<{type(x).__name__} of shape {x.shape} and dtype {x.dtype}>"
        # The public package tells strip.Level from exact.Level.
        package = takewhile(lambda part: part[:1] != "_", type(x).__module__.split("."))
        return f"<{'.'.join([*package, type(x).__name__])}>"


def brief(value: object) -> str:
    """A value as an error message shows it: short, and safe for integers of any length."""
    return _Brief().repr(value.item() if isinstance(value, np.generic) else value)


def typed(value: object) -> str:
    """`brief`, with the name of the type if that does not show."""
    text, kind = brief(value), type(value).__name__
    is_named = text.startswith(f"{kind}(") or (text.startswith("<") and kind in text)
    return text if is_named else f"{text} ({kind})"


def printable(value: object) -> str:
    """The repr of a number, or `brief` if Python refuses to write so many digits."""
    try:
        return repr(value)
    except ValueError:
        return brief(value)


def integer(name: str, value: Any, minimum: int | None = None, maximum: int | None = None) -> int:
    """A Python int within the bounds. NumPy integers pass; floats and booleans do not."""
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        result = operator.index(value)
    except TypeError:
        raise InvalidTypeError(f"{name} must be an integer, not {typed(value)}") from None
    if (minimum is not None and result < minimum) or (maximum is not None and result > maximum):
        if maximum is None:
            allowed = f"at least {brief(minimum)}"
        elif minimum is None:
            allowed = f"at most {brief(maximum)}"
        else:
            allowed = f"from {brief(minimum)} to {brief(maximum)}"
        raise InvalidValueError(f"{name} must be {allowed}, not {brief(result)}")
    return result


def number(name: str, value: Any) -> Number:
    """A finite number. Integers and fractions stay exact; a complex on the real axis is a float."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise InvalidTypeError(f"{name} must be a number, not {typed(value)}")
    if isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
        return exact.numerator if exact.denominator == 1 else exact
    result = complex(value)
    if not cmath.isfinite(result):
        raise InvalidValueError(f"{name} must be finite, not {brief(value)}")
    return result if result.imag else result.real


def inexact(name: str, value: Any) -> float | complex:
    """A finite float, or a complex if it has an imaginary part."""
    result = number(name, value)
    if isinstance(result, float):
        return result
    try:
        if isinstance(result, complex):
            abs(result)  # Both parts may be in range, and the modulus not.
            return result
        rounded = float(result)
    except OverflowError:
        raise FloatRangeError(f"{name} = {brief(result)} overflows float64; rescale it") from None
    if result and not rounded:
        raise FloatRangeError(f"{name} = {brief(result)} underflows float64; rescale it")
    return rounded


def real(name: str, value: Any) -> float:
    """A finite float."""
    result = inexact(name, value)
    if isinstance(result, complex):
        raise InvalidValueError(f"{name} must be real, not {result}")
    return result


def tolerance(value: Any) -> float:
    """The relative `tol` of a solver."""
    tol = real("tol", value)
    if not 0 < tol < 1:
        raise InvalidValueError(f"tol must be between 0 and 1, not {tol}; the default is 1e-10")
    return tol


def flag(name: str, value: Any) -> bool:
    """True or False, from Python or NumPy."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidTypeError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in allowed:
        words = ", ".join(map(repr, allowed))
        raise InvalidValueError(f"{name} must be one of {words}, not {brief(value)}")
    return value


def instance(name: str, value: Any, kind: type[_T]) -> _T:
    """An object of one of the library's classes."""
    if not isinstance(value, kind):
        raise InvalidTypeError(f"{name} must be a {kind.__name__}, not {typed(value)}")
    return value


def vectors(name: str, value: Any, length: int) -> Array:
    """A numeric vector, or matrix of column vectors, in whatever layout it came."""
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise InvalidValueError(f"{name} has masked entries; give them a value with .filled()")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InvalidValueError(f"{name} must be a rectangular array: {brief(value)}") from None
    if array.dtype.kind not in "biufc":
        raise InvalidTypeError(
            f"{name} must be a dense array of real or complex numbers, not {type(value).__name__} "
            f"of dtype {array.dtype}"
        )
    if array.ndim not in (1, 2) or array.shape[0] != length:
        raise InvalidValueError(
            f"{name} must have shape ({length},) or ({length}, k), not {array.shape}"
        )
    return array


def working_dtype(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    """complex128 if any of the types is complex, else float64: all that the kernels take."""
    for dtype in dtypes:
        if dtype.kind == "c":
            return COMPLEX
    return REAL


def kernel_ready(array: Array, dtype: np.dtype[Any]) -> Array:
    """The array itself if a kernel can read it as `dtype`, else a contiguous copy."""
    flags = array.flags
    if array.dtype == dtype and flags.c_contiguous and flags.aligned:
        return array
    return np.array(array, dtype=dtype, order="C")
