"""A stand-in for PyXspec's `AllModels`, which enforces what `addPyMod` requires."""

import inspect
import shlex
import weakref


class AllModels:
    def __init__(self):
        self.models = {}

    def addPyMod(self, func, parInfo, compType):
        assert inspect.isfunction(func)
        assert 3 <= len(inspect.getfullargspec(func).args) <= 5
        assert isinstance(parInfo, tuple)
        assert compType == "add"
        # PyXspec would free a function that a model may be using.
        assert func.__name__ not in self.models
        defaults = []
        for line in parInfo:
            _, _, *numbers = shlex.split(line)
            default, hard_min, soft_min, soft_max, hard_max, step = map(float, numbers)
            assert hard_min <= soft_min <= default <= soft_max <= hard_max
            assert step != 0
            defaults.append(default)
        # PyXspec keeps no reference of its own.
        self.models[func.__name__] = (weakref.ref(func), defaults)

    def evaluate(self, name, edges, values, norm=1.0):
        func, defaults = self.models[name]
        assert len(values) == len(defaults)
        flux = [float("nan")] * (len(edges) - 1)
        try:
            func()(tuple(map(float, edges)), (*values, norm), flux)
        except Exception:
            return [float("nan")] * len(flux)
        assert len(flux) == len(edges) - 1
        assert all(type(value) is float for value in flux)
        return [norm * value for value in flux]
