"""The sensitivity command."""


def sensitivity() -> None:
    raise NotImplementedError
