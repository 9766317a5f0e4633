import numpy as np

from markets.bids import Bids
from markets.clock import instant_s


def bids_on(day, zone, *rows):
    """Rows of product, start, end, MW and price, with times in hours elapsed since midnight."""
    product, *columns = np.array(rows, object).reshape(-1, 5).T
    start, end, quantity_mw, price = (column.astype(float) for column in columns)
    start_s, end_s = (
        instant_s(day, zone) + (3600 * each).astype(np.int64) for each in (start, end)
    )
    return Bids(start_s, end_s, product.astype(str), quantity_mw, price)
