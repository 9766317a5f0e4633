"""The operator's calls: recordings, their statistics, and a generator to stand in for them."""

from markets.signals.recording import Signal
from markets.signals.source import Calls, SignalSource
from markets.signals.statistics import SignalStatistics

__all__ = ["Calls", "Signal", "SignalSource", "SignalStatistics"]
