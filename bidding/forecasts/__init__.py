"""Forecasts of prices and of the fleet, from what is known at a gate."""
