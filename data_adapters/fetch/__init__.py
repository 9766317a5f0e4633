"""Price downloads through gridstatus and entsoe-py, which the `fetch` extra installs."""

from data_adapters.fetch.download import Download, fetch_prices

__all__ = ["Download", "fetch_prices"]
