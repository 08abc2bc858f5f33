"""Pickling for results that hold closures, or a user's own functions."""

import pickle
from functools import cached_property


class PickledWhole:
    """A base class whose attributes are pickled by cloudpickle, which can store a lambda or a closure."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        # What is cached can be worked out again, and may lead back to this object.
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        attributes = {name: value for name, value in vars(self).items() if name not in cached}
        state: bytes = cloudpickle.dumps(attributes)
        return state

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
