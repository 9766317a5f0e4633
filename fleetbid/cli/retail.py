"""The tariff command."""


def tariff() -> None:
    raise NotImplementedError
