"""Loading libraries late, and at little cost."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Waiting:
    """A finder that leaves the finding to the others, and adds one step to the loading of one module."""

    def __init__(self, name: str, action: Callable[[Any], None]) -> None:
        self._name, self._action = name, action

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._name:
            return None
        later = [each for each in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(each, "find_spec")]
        spec: Any = next(filter(None, (each.find_spec(name, path, target) for each in later)), None)
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_act(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == name:  # one loader may serve many modules
                self._action(module)

        spec.loader.exec_module = execute_and_act
        return spec


def after_import(name: str, action: Callable[[Any], None]) -> None:
    """Call `action(module)` now if the module is loaded, and otherwise as soon as it is."""
    if name in sys.modules:
        action(__import__(name))  # waits, if another thread is still loading it
    else:
        sys.meta_path.insert(0, _Waiting(name, action))


def collect_less_often() -> None:
    """For a process of our own. By default, Python searches the libraries' objects again and again while they load."""
    gc.set_threshold(max(gc.get_threshold()[0], 20_000))


@contextmanager
def as_if_missing(name: str) -> Iterator[None]:
    """Keep a library from loading an optional module. One that is loaded already stays at hand."""
    modules: dict[str, Any] = sys.modules
    hidden = name not in modules
    modules.setdefault(name, None)
    try:
        yield
    finally:
        if hidden:
            del modules[name]
