"""Pickling for results that hold closures, or a user's own functions."""

import pickle


class PickledWhole:
    """Its attributes go through cloudpickle, which takes a function that has no importable name by value."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        state: bytes = cloudpickle.dumps(vars(self))
        return state

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
