"""Recorded signals, from operators' files or any table of times and levels."""

from data_adapters.signals.reading import SignalReading, describe_signals, read_signals

__all__ = ["SignalReading", "describe_signals", "read_signals"]
