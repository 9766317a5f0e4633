"""Where an operator's statement differs from ours."""

import numpy as np
import pandas as pd

from settlement.statement import ROUNDING, to_cents

_KEY = ["start", "end", "product", "line"]


def differences(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """The rows whose amounts differ by a cent or more, or that one side lacks.

    Both are tables like `Statement.frame`. Our rows are added up where one of theirs spans several.
    `difference` is their amount less ours.
    """
    ours, theirs = _comparable(ours), _comparable(theirs)
    spans = theirs[_KEY].rename(columns={"start": "their_start", "end": "their_end"})
    ours = pd.merge_asof(
        ours, spans, left_on="start", right_on="their_start", by=["product", "line"]
    )
    within = ours["end"] <= ours["their_end"]
    ours["start"] = ours["start"].mask(within, ours["their_start"])
    ours["end"] = ours["end"].mask(within, ours["their_end"])
    both = _totals(ours).merge(_totals(theirs), "outer", _KEY, suffixes=("_ours", "_theirs"))
    our_cents, their_cents = (
        to_cents(both[f"amount_{side}"].fillna(0).to_numpy(float)) for side in ("ours", "theirs")
    )
    both["difference"] = (their_cents - our_cents) / 100
    return both[our_cents != their_cents].sort_index().reset_index()


def _comparable(statement: pd.DataFrame) -> pd.DataFrame:
    rows = statement[statement["product"] != ROUNDING].astype({"product": object, "line": object})
    times = {name: rows[name].dt.as_unit("s") for name in ("start", "end")}
    return rows.assign(**times).sort_values("start", kind="stable")


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(money=rows["quantity"] * rows["price"])
    groups = rows.groupby(_KEY)
    totals = groups[["quantity", "money", "amount"]].sum(min_count=1)
    mean_price = totals["money"] / totals["quantity"].replace(0, np.nan)
    return pd.DataFrame(
        {
            "quantity": totals["quantity"].round(9),
            "price": mean_price.fillna(groups["price"].first()).round(6),
            "amount": totals["amount"].round(2),
        }
    )
