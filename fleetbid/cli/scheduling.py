"""The schedule command."""


def schedule() -> None:
    raise NotImplementedError
