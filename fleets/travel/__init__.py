"""Driving: what a trip costs the battery, and the charging sessions that a day's trips imply."""
