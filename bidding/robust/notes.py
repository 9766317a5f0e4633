"""What a trader should be told about a robust plan."""

import numpy as np

from bidding.problem import Plan
from bidding.robust.cells import has_room
from bidding.robust.settings import RobustSettings

NO_ROOM = (
    "No session has room in the battery above its driver's need, so none can offer capacity: a "
    "robust bid must fit the battery under every downward call and still serve the driver under "
    "every upward one"
)
_NOISE_KW = 0.01


def notes_on(plan: Plan, settings: RobustSettings) -> tuple[str, ...]:
    return (*_on_shortfalls(plan), *_on_room(plan), *_on_assumptions(settings))


def _on_room(plan: Plan) -> list[str]:
    problem, traded = plan.problem, slice(plan.problem.traded)
    bid_for = any(np.isnan(terms.committed_mw[traded]).any() for terms in problem.products)
    present = problem.vehicles.presence(problem.edges_s)[:, traded].any(axis=1)
    room = has_room(problem.vehicles)[present]
    if not bid_for or not len(room):
        return []
    if not room.any():
        return [f"{NO_ROOM}."]
    notes = []
    if not room.all():
        notes.append(
            "Some sessions have no room in the battery above the driver's need, and so offer no "
            "capacity in a robust bid."
        )
    if not any(sold_mw[traded].any() for sold_mw in plan.capacity_mw.values()):
        notes.append(
            "The robust bid offers no capacity: each session can back only its room above the "
            "driver's need, which did not pay"
            + (" or came to less than a lot." if problem.lot_sizes else ".")
        )
    return notes


def _on_shortfalls(plan: Plan) -> list[str]:
    problem, notes = plan.problem, []
    if plan.unmet_kwh > 1e-3:
        notes.append(
            "The site or grid limit is below the drivers' need, so the plan leaves some short."
        )
    assert plan.own_capacity_kw is not None
    shared_kw = plan.own_capacity_kw.sum(axis=1)
    unbacked = {
        terms.product.name: None
        for (terms, _), own_kw in zip(problem.legs, shared_kw, strict=True)
        if (1000 * plan.capacity_mw[terms.product.name] - own_kw)[: problem.traded].max()
        > _NOISE_KW
    }
    if unbacked:
        notes.append(
            f"More {', '.join(unbacked)} was awarded than the vehicles now expected can hold under "
            "every signal; the ordinary dispatcher serves the rest as far as it can."
        )
    return notes


def _on_assumptions(settings: RobustSettings) -> list[str]:
    unsettled = {
        "the buy and sell margins": np.any(settings.buy_markup_per_mwh)
        or np.any(settings.sell_markdown_per_mwh),
        "driver tariffs": settings.charging_tariff_per_kwh or settings.discharging_tariff_per_kwh,
    }
    undispatched = {
        "self-discharge": settings.self_discharge_per_hour,
        "the grid limit": np.isfinite(min(settings.grid_import_kw, settings.grid_export_kw)),
    }
    notes = []
    if names := " and ".join(name for name, used in unsettled.items() if used):
        notes.append(f"The robust bid weighs {names}, which planned_net and net both leave out.")
    if names := " and ".join(name for name, used in undispatched.items() if used):
        notes.append(f"The robust bid allows for {names}, which dispatch does not model.")
    if settings.signal == "uniform" or settings.call_chance:
        notes.append(
            "The robust bid and planned_net assume calls of their own (bidding.signal or "
            "robust.call_chance); a back-test sends the market's."
        )
    return notes
