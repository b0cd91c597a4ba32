"""Let the standard pickle carry what holds a user's lambdas and local functions."""

import cloudpickle


class Portable:
    """It is unpickled as the ``value`` itself."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        return cloudpickle.loads, (cloudpickle.dumps(self.value),)
