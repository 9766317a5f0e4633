"""One day of a back-test: bid, clear, dispatch and settle."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from bidding.desk import Desk, Position, Trade
from bidding.problem import BidProblem, Plan
from bidding.program import SolverError
from fleetbid.inputs import Inputs, Parts, desk_of, wear_of
from fleetbid.scenario import Scenario
from fleets.dispatch import DISPATCHERS, Dispatcher, DispatchResult, DispatchTask
from fleets.dispatch.estimates import with_noise
from fleets.dispatch.steps import split_steps
from fleets.states import ending_at, on_arrival_kwh, uncontrolled_kwh
from fleets.vehicles import Vehicles
from fleets.wear import Packs, WearCost, WearModel
from markets.arrays import Floats, Ints
from markets.bids import ENERGY, Bids
from markets.clock import HOUR_S, day_edges_s, instant_s
from markets.rule_check import check_bids
from markets.rules import Rules
from settlement import Delivery, Statement, settle

_SHORT_KWH = 1e-3
_STATEMENT_MARGINS = (3.0, 0.3)  # hours early, and share more; real drivers state both loosely
_BY_STATEMENT = (
    "Dispatch went by the drivers' stated departures and needs, so some may leave short; see "
    "backtest.departure_margin_hours, need_margin_share and use_statements."
)


@dataclass(frozen=True)
class Carry:
    """All that passes from one day to the next. With it, a run can resume."""

    position: Position = field(default_factory=Position)
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # plugged in at midnight
    stored_kwh: Floats = field(default_factory=lambda: np.empty(0))
    wear: object = None


@dataclass(frozen=True)
class DayResult:
    """A settled day. The dictionaries are columns of the run's tables; times are UTC seconds."""

    day: date
    bids: Bids
    awards: Bids
    statement: Statement
    totals: dict[str, float]
    intervals: dict[str, Floats | Ints]
    steps: dict[str, Floats | Ints]
    by_row: dict[str, Floats | Ints]  # by row of the log
    short: dict[str, Floats | Ints]  # the sessions that left without their need
    notes: tuple[str, ...]
    failure: str | None


@dataclass(frozen=True)
class Simulation:
    """Runs the days of `period` in order, each from the carry of the one before."""

    scenario: Scenario
    inputs: Inputs
    period: tuple[date, date]
    desk: Desk
    dispatcher: Dispatcher
    wear: WearModel
    fleet_known: bool

    @staticmethod
    def of(
        scenario: Scenario, inputs: Inputs, period: tuple[date, date], parts: Parts
    ) -> "Simulation":
        return Simulation(
            scenario,
            inputs,
            period,
            desk_of(scenario, inputs, parts, period=period),
            parts.dispatcher or DISPATCHERS[scenario.backtest.dispatch],
            wear_of(scenario),
            scenario.bidding.fleet_forecast == "perfect" and parts.fleet_forecaster is None,
        )

    @cached_property
    def uses_statements(self) -> bool:
        """Whether dispatch goes by what the log's drivers said, which may be wrong."""
        logged = self.inputs.fleet.log.vehicles
        differ = (logged.stated_departure_s != logged.departure_s) | (
            logged.stated_need_kwh != logged.need_kwh
        )
        return self.scenario.backtest.use_statements and not self.fleet_known and bool(differ.any())

    def run_day(self, day: date, carry: Carry) -> tuple[DayResult, Carry]:
        market = self.inputs.market
        rules = market.market.rules_on(day)
        edges_s = day_edges_s(day, rules.zone, rules.energy.interval_minutes)
        vehicles = self._vehicles(day, edges_s, carry)
        failure = None
        try:
            trade = self.desk.trade(day, carry.position, vehicles if self.fleet_known else None)
        except SolverError as error:
            failure = f"{day}: {error}"
            trade = _without_bids(rules, edges_s, vehicles, carry.position)
        bids = market.in_auction_currency(trade.bids, day)
        check_bids(bids, rules, day, lot_sizes=self.scenario.bidding.lot_sizes)

        task, mileage = self._task(trade.operating, vehicles)
        result = self.dispatcher(task)
        sessions = self.inputs.fleet.log.sessions
        packs = Packs(sessions.capacity_kwh[vehicles.row], sessions.arrival_kwh[vehicles.row])
        wear = self.wear.cost(task.edges_s, vehicles, result, packs, carry.wear)
        delivery = _delivery(trade.operating, task, result, mileage, wear)
        statement = settle(rules, trade.awards, delivery, market.prices)

        intervals = self._intervals(trade, edges_s, vehicles, delivery)
        leaving = vehicles.departure_s <= edges_s[-1]
        short = result.unmet_kwh > _SHORT_KWH
        outcome = DayResult(
            day=day,
            bids=bids,
            awards=market.in_auction_currency(trade.awards, day),
            statement=statement,
            totals={
                "uncontrolled_net": -float(
                    intervals["uncontrolled_mwh"] @ intervals["energy_price"]
                ),
                "planned_net": sum(trade.offered.cash().values()),
                "sessions": int(leaving.sum()),
                "charged_mwh": result.charged_kwh.sum() / 1000,
                "discharged_mwh": result.discharged_kwh.sum() / 1000,
                "unmet_kwh": result.unmet_kwh[short].sum(),
                "mismatch_mwh": result.mismatch_kwh / 1000,
            },
            intervals=intervals,
            steps={
                "start": task.edges_s[:-1],
                "end": task.edges_s[1:],
                "target_mw": result.target_kw / 1000,
                "metered_mw": delivery.metered_mw,
            },
            by_row=_by_row(vehicles, edges_s, result, wear),
            short={
                "row": vehicles.row[short],
                "key": vehicles.key[short],
                "arrival": vehicles.arrival_s[short],
                "departure": vehicles.departure_s[short],
                "energy_kwh": vehicles.need_kwh[short] / vehicles.charge_efficiency,
                "unmet_kwh": result.unmet_kwh[short],
            },
            notes=(*dict.fromkeys(trade.notes), *[_BY_STATEMENT] * self.uses_statements),
            failure=failure,
        )
        staying = ~leaving
        return outcome, Carry(
            trade.position, vehicles.key[staying], result.stored_kwh[staying, -1], wear.carried
        )

    def _vehicles(self, day: date, edges_s: Ints, carry: Carry) -> Vehicles:
        """The day's real vehicles, with their state at midnight and what dispatch is told."""
        log, settings = self.inputs.fleet.log, self.scenario.backtest
        vehicles = log.present(edges_s[0], edges_s[-1])
        if day == self.period[0]:
            stored_kwh = on_arrival_kwh(vehicles, edges_s[:1])[:, 0]
        else:
            order = np.argsort(vehicles.key)
            stored_kwh = np.zeros(len(vehicles))
            stored_kwh[order[np.searchsorted(vehicles.key[order], carry.keys)]] = carry.stored_kwh
        vehicles = replace(vehicles, stored_kwh=stored_kwh)
        if not self.uses_statements:
            vehicles = vehicles.truthful()
        vehicles = with_noise(
            vehicles, settings.seed, settings.departure_noise_hours, settings.need_noise_share
        )
        return ending_at(vehicles, instant_s(self.period[1] + timedelta(1), log.zone))

    def _task(self, plan: Plan, vehicles: Vehicles) -> tuple[DispatchTask, dict[str, Floats]]:
        """The day's calls on the plan, and each product's mileage by step."""
        problem = plan.problem
        # The day's energy prices are out by the time it is dispatched.
        energy_price = problem.energy_price.copy()
        traded_s = problem.edges_s[: problem.traded + 1]
        energy_price[: problem.traded] = self.inputs.market.prices.require(ENERGY, traded_s)
        schedule = replace(plan.schedule(), energy_price=energy_price)
        regular_s = np.arange(
            problem.edges_s[0],
            problem.edges_s[problem.traded] + 1,
            self.scenario.backtest.step_seconds,
        )
        calls = self.inputs.market.signals.calls(problem.rules.products, regular_s)
        called = np.reshape(
            [(calls.up if sign < 0 else calls.down)[t.product.name] for t, sign in problem.legs],
            (len(problem.legs), len(regular_s) - 1),
        )
        interval = np.searchsorted(problem.edges_s, regular_s[:-1], side="right") - 1
        called = (
            called * (schedule.capacity_kw[:, interval] > 0) * self._callable(problem, regular_s)
        )
        edges_s, called = split_steps(regular_s, called, schedule.sign)
        mileage = {
            name: np.diff(np.interp(edges_s, regular_s, np.r_[0, np.cumsum(moved)]))
            for name, moved in calls.mileage.items()
        }
        settings = self.scenario.backtest
        margin_hours, margin_share = _STATEMENT_MARGINS if self.uses_statements else (0.0, 0.0)
        if settings.departure_margin_hours is not None:
            margin_hours = settings.departure_margin_hours
        if settings.need_margin_share is not None:
            margin_share = settings.need_margin_share
        task = DispatchTask(
            edges_s,
            called,
            schedule,
            vehicles,
            keep_traces=self.wear.needs_traces,
            departure_margin_s=round(HOUR_S * margin_hours),
            need_margin=margin_share,
            may_rebase=settings.rebase,
        )
        return task, mileage

    def _callable(self, problem: BidProblem, edges_s: Ints) -> Floats:
        """Legs by steps: 0 where a product paid as bid has no activation price, and so no call."""
        prices = self.inputs.market.prices
        possible = np.ones((len(problem.legs), len(edges_s) - 1))
        for leg, (terms, _) in enumerate(problem.legs):
            if terms.product.activation_pay == "as_bid":
                price = prices.mean(terms.product.activation_key, edges_s, partial=True)
                possible[leg] = ~np.isnan(price)
        return possible

    def _intervals(
        self, trade: Trade, edges_s: Ints, vehicles: Vehicles, delivery: Delivery
    ) -> dict[str, Floats | Ints]:
        prices, plan = self.inputs.market.prices, trade.offered
        traded, presence = slice(len(edges_s) - 1), vehicles.presence(edges_s)
        metered_mwh = np.r_[0, np.cumsum(delivery.metered_mw * np.diff(delivery.edges_s) / HOUR_S)]
        columns: dict[str, Floats | Ints] = {
            "start": edges_s[:-1],
            "end": edges_s[1:],
            "energy_price": prices.require(ENERGY, edges_s),
            "forecast_price": plan.problem.energy_price[traded],
            "energy_mw": trade.awards.total_mw(ENERGY, edges_s),
            "metered_mwh": np.diff(np.interp(edges_s, delivery.edges_s, metered_mwh)),
            "uncontrolled_mwh": uncontrolled_kwh(vehicles, edges_s) / 1000,
            "most_mw": vehicles.charge_kw @ presence / 1000,
            "least_mw": -vehicles.discharge_kw @ presence / 1000,
        }
        for name in self.inputs.market.market.product_names:
            columns[f"{name}_mw"] = trade.awards.total_mw(name, edges_s)
            columns[f"{name}_price"] = prices.mean(name, edges_s)
        return columns


def _without_bids(rules: Rules, edges_s: Ints, vehicles: Vehicles, position: Position) -> Trade:
    """A failed day: vehicles charge on arrival in real time, and a weekly award still binds."""
    count = len(edges_s) - 1
    stored_kwh = np.maximum(on_arrival_kwh(vehicles, edges_s), vehicles.stored_kwh[:, None])
    planned_kw = np.diff(stored_kwh) / vehicles.charge_efficiency / (np.diff(edges_s) / HOUR_S)
    zero = np.zeros(count)
    problem = BidProblem(edges_s, count, rules, vehicles, zero, (), 0.0)
    plan = Plan(problem, zero, planned_kw.sum(axis=0) / 1000, {}, zero, planned_kw)
    awards = position.weekly_awards.take(position.weekly_awards.end_s > edges_s[0])
    return Trade(Bids.joined([]), awards, plan, plan, replace(position, expectation=None), ())


def _delivery(
    plan: Plan,
    task: DispatchTask,
    result: DispatchResult,
    mileage: dict[str, Floats],
    wear: WearCost,
) -> Delivery:
    problem = plan.problem
    called: dict[int, dict[str, Floats]] = {-1: {}, 1: {}}
    for (terms, sign), share in zip(problem.legs, task.called, strict=True):
        called[sign][terms.product.name] = share
    interval = np.searchsorted(problem.edges_s, task.edges_s[:-1], side="right") - 1
    return Delivery(
        edges_s=task.edges_s,
        metered_mw=(result.charge_kw - result.discharge_kw) / 1000,
        base_mw=plan.base_mw[interval] if result.base_kw is None else result.base_kw / 1000,
        called_up=called[-1],
        called_down=called[1],
        mileage=mileage,
        available_up_mw=result.available_up_kw / 1000,
        available_down_mw=result.available_down_kw / 1000,
        discharged_mwh=result.discharge_kw * np.diff(task.edges_s) / HOUR_S / 1000,
        wear_cost=wear.by_step,
    )


def _by_row(
    vehicles: Vehicles, edges_s: Ints, result: DispatchResult, wear: WearCost
) -> dict[str, Floats | Ints]:
    """The day's totals for each row of the log; a resampled row stands for many vehicles."""
    rows, position = np.unique(vehicles.row, return_inverse=True)
    hours = vehicles.presence(edges_s[[0, -1]])[:, 0] * (edges_s[-1] - edges_s[0]) / HOUR_S
    columns = {
        "charged_kwh": result.charged_kwh,
        "discharged_kwh": result.discharged_kwh,
        "wear_cost": wear.by_vehicle,
        "plugged_kw_hours": vehicles.charge_kw * hours,
    }
    sums = {name: np.bincount(position, values, len(rows)) for name, values in columns.items()}
    return {"row": rows, **sums}
