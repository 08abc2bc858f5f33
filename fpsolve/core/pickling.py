"""Pickling for results that hold closures, or a user's own functions."""

import pickle
from functools import cached_property


class PickledWhole:
    """Its attributes go through cloudpickle, which takes a function that has no importable name by value."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        # What is cached can be worked out again, and may lead back to this object.
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        state: bytes = cloudpickle.dumps({name: own for name, own in vars(self).items() if name not in cached})
        return state

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
