"""The one way in which kernels are compiled, and the limit on BLAS threads while they run."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, Generic, TypeVar, cast

import numba
from numba.extending import intrinsic
from numpy.typing import NDArray

from workbench.kernels.compiling import stamp, travel_by_name

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")


def _compiler(**options: Any) -> Callable[[Function], Function]:
    def compile_lazily(function: Function) -> Function:
        # Serial and without the GIL: dask supplies the threads.
        njit = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        try:
            compiled = njit(cache=True)(function)
        except RuntimeError:  # neither the install nor the user's cache folder can be written
            compiled = njit()(function)
        else:
            stamp(compiled)
        travel_by_name(compiled)
        return cast(Function, compiled)

    return compile_lazily


jit = _compiler()
#: For sums that should vectorise. They may be reordered; NaN and infinity keep their meaning.
jit_sums = _compiler(fastmath={"reassoc", "contract", "nsz"})
#: For sums whose order must not change, with fused multiply-adds.
jit_ordered = _compiler(fastmath={"contract"})
jit_inline = _compiler(inline="always")


@intrinsic
def span(_context: Any, _start: Any, _stop: Any) -> Any:
    """A range of unsigned indices: numba then leaves out the test for negative ones, and vectorises."""
    signature = numba.types.unsigned_range_state64_type(numba.uint64, numba.uint64)
    return signature, lambda context, builder, _s, args: context.get_function(range, signature)(builder, args)


@intrinsic
def count_bits(_context: Any, _word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return numba.int64(numba.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_context: Any, _word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.uint64), emit


class Once(Generic[Value]):
    """`functools.cached_property`, without the lock that in Python 3.11 makes all instances wait for each other."""

    def __init__(self, make: Callable[[Any], Value]) -> None:
        self._make, self.__doc__ = make, make.__doc__

    def __get__(self, instance: Any, _owner: type) -> Value:
        if instance is None:
            return cast(Value, self)
        value = vars(instance)[self._make.__name__] = self._make(instance)
        return value


_blas_lock = threading.Lock()
_blas_users = 0
_blas_threads: list[int] = []


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (numba calls scipy's BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_blas_threads(counts: list[int]) -> None:
    # threadpoolctl ignores other threads until the one that set a limit leaves a `with`. This one restores nothing.
    with _blas().select(user_api=[]).limit(limits=None):
        for library, count in zip(_blas().lib_controllers, counts, strict=True):
            library.set_num_threads(count)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is global, so the last task to leave restores it."""
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_threads[:] = [library.num_threads for library in _blas().lib_controllers]
            _set_blas_threads([1] * len(_blas_threads))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _set_blas_threads(_blas_threads)
