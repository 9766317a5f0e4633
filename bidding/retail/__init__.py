"""Charging against a retail tariff.

Equation numbers are those of Zhang, Tian, Zhang, Wang and Wang, "A systematic solution to quantify
economic values of vehicle grid integration" (2021).
"""
