"""How much of a bid the actual sessions cannot deliver, by a linear program of its own.

It shares no code with the bidding model: every session is written out in full, and the program
goes straight to Clarabel.
"""

from dataclasses import dataclass, field

import clarabel
import numpy as np
from scipy import sparse


@dataclass
class _Inequalities:
    """Rows of `terms <= limit` or `== limit`, over variables that are never negative."""

    count: int = 0
    rows: dict = field(default_factory=lambda: {"==": [], "<=": []})

    def variable(self):
        self.count += 1
        return self.count - 1

    def add(self, terms, sense, limit):
        self.rows[sense].append((terms, limit))

    def minimum(self, cost_terms):
        rows = self.rows["=="] + self.rows["<="]
        entries = [(i, j, a) for i, (terms, _) in enumerate(rows) for j, a in terms]
        i, j, a = zip(*entries, strict=True)
        matrix = sparse.coo_matrix((a, (i, j)), (len(rows), self.count))
        cost = np.zeros(self.count)
        for column, weight in cost_terms:
            cost[column] += weight
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
        result = clarabel.DefaultSolver(
            sparse.csc_matrix((self.count, self.count)),
            cost,
            sparse.vstack([matrix, -sparse.eye(self.count)], format="csc"),
            np.r_[[limit for _, limit in rows], np.zeros(self.count)],
            [
                clarabel.ZeroConeT(len(self.rows["=="])),
                clarabel.NonnegativeConeT(len(self.rows["<="]) + self.count),
            ],
            settings,
        ).solve()
        if "Solved" not in str(result.status):
            raise RuntimeError(f"The deliverability check ended with {result.status}")
        return result.obj_val


def undeliverable_share(plan):
    """The least total distance from the plan's bid to any per-session schedule, over its size."""
    problem, lp = plan.problem, _Inequalities()
    bid_kw = {"energy": 1000 * plan.energy_mw} | {n: 1000 * q for n, q in plan.capacity_mw.items()}
    totals = {}
    site_flows = {}
    for index in range(len(problem.vehicles)):
        _add_session(lp, problem, index, bid_kw, totals, site_flows)
    for (site, _, _), terms in site_flows.items():
        if np.isfinite(limit_kw := problem.vehicles.sites.limit_kw[site]):
            lp.add(terms, "<=", limit_kw)
    distance = []
    wanted = [("energy", 0), *((terms.product.name, sign) for terms, sign in problem.legs)]
    for name, sign in wanted:
        for interval in range(problem.traded):
            over, under = lp.variable(), lp.variable()
            terms = [*totals.get((name, sign, interval), []), (over, -1), (under, 1)]
            lp.add(terms, "==", bid_kw[name][interval])
            distance += [(over, 1), (under, 1)]
    size_kw = sum(abs(bid_kw[name][: problem.traded]).sum() for name, _ in wanted)
    return max(lp.minimum(distance), 0) / size_kw if size_kw else 0.0


def _add_session(lp, problem, index, bid_kw, totals, site_flows):
    fleet = problem.vehicles
    arrival, departure = fleet.arrival_s[index], fleet.departure_s[index]
    charge_kw, discharge_kw = fleet.charge_kw[index], fleet.discharge_kw[index]
    gain, drain = fleet.charge_efficiency, 1 / fleet.discharge_efficiency
    floor, ceiling = fleet.floor_kwh[index], fleet.ceiling_kwh[index]
    stay_hours = (departure - max(arrival, problem.edges_s[0])) / 3600
    need = min(
        fleet.need_kwh[index], ceiling, fleet.stored_kwh[index] + gain * charge_kw * stay_hours
    )
    # The level above the floor is `before` plus `known`.
    before, known = [], fleet.stored_kwh[index] - floor
    for interval, (start, end) in enumerate(
        zip(problem.edges_s, problem.edges_s[1:], strict=False)
    ):
        present = (min(end, departure) - max(start, arrival)) / (end - start)
        if present <= 0:
            continue
        hours = (end - start) / 3600
        charge, discharge, level = lp.variable(), lp.variable(), lp.variable()
        totals.setdefault(("energy", 0, interval), []).extend([(charge, 1), (discharge, -1)])
        power = {1: [(charge, 1)], -1: [(discharge, 1)]}
        eased = {1: [(discharge, -1)], -1: [(charge, -1)]}
        flow = {sign: [(charge, sign), (discharge, -sign)] for sign in (-1, 1)}
        held = {1: [(charge, gain * hours)], -1: [(discharge, drain * hours)]}
        base = [(charge, gain * hours), (discharge, -drain * hours)]
        expected, after_calls = list(base), list(base)
        for terms, sign in problem.legs:
            name, hold = terms.product.name, terms.product.hold_hours
            if present < 1 or bid_kw[name][interval] <= 0:
                continue
            less, more = lp.variable(), lp.variable()
            totals.setdefault((name, sign, interval), []).extend([(less, 1), (more, 1)])
            per_less, per_more = (drain, gain) if sign > 0 else (-gain, -drain)
            called_hours = terms.share(sign)[interval] * hours
            expected += [(less, per_less * called_hours), (more, per_more * called_hours)]
            eased[sign].append((less, 1))
            power[sign].append((more, 1))
            flow[sign] += [(less, 1), (more, 1)]
            held[sign].append((more, abs(per_more) * hold))
            if sign < 0:
                after_calls += [(less, per_less * hold), (more, per_more * hold)]
        for sign in (-1, 1):
            site_flows.setdefault((fleet.site[index], interval, sign), []).extend(flow[sign])
            lp.add(power[sign], "<=", present * (charge_kw if sign > 0 else discharge_kw))
            if len(eased[sign]) > 1:
                lp.add(eased[sign], "<=", 0)
        due = need - gain * charge_kw * max(departure - end, 0) / 3600 - floor
        lp.add([*before, *expected, (level, -1)], "==", -known)
        lp.add([*before, *held[1]], "<=", ceiling - floor - known)
        lp.add([*_negated(before), *held[-1]], "<=", known)
        lp.add(_negated([*before, *after_calls]), "<=", known - due)
        lp.add([(level, 1)], "<=", ceiling - floor)
        lp.add([(level, -1)], "<=", -due)
        before, known = [(level, 1)], 0.0


def _negated(terms):
    return [(column, -weight) for column, weight in terms]
