"""Schedules of station fleets, and what their flexibility costs (Nespoli et al.)."""
