"""The flexibility command."""


def flexibility() -> None:
    raise NotImplementedError
