"""What was earned: statement lines, penalties, wear cost, retail bill and shares."""

from settlement.day import settle
from settlement.delivery import Delivery
from settlement.statement import LINES, CapacityRecord, Statement

__all__ = ["LINES", "CapacityRecord", "Delivery", "Statement", "settle"]
