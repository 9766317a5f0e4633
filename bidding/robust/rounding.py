"""Bring a robust solution into the market's lots.

Smaller shares are robust too, so capacity is simply rounded down. The program is then built again
with shares only where capacity is sold, which makes each further solve small.
"""

from dataclasses import replace

import numpy as np

from bidding.lots import rounded_down, solve_in_lots
from bidding.problem import CLOSED, BidProblem
from bidding.program import Solver
from bidding.robust.model import Model, build_model
from bidding.robust.settings import RobustSettings
from bidding.robust.signs import Solved, signs_of, solve_fixed
from markets.arrays import Bools
from markets.rules import Product

_NOISE_KW = 2e-3


def in_lots(solved: Solved, settings: RobustSettings, solver: Solver) -> Solved:
    """Round capacity, then energy. Large lots go first, so that others can use what they drop."""
    asked, cells = solved.model.side.problem, solved.model.cells
    problem = asked

    def build(charging: Bools | None) -> Model:
        model = build_model(problem, settings, cells, charging)
        return _fully_backed(model, asked)

    lots_mw = sorted({_lot_mw(terms.product) for terms in asked.products}, reverse=True)
    for lot_mw in lots_mw:
        problem, cut = _rounded(solved, lot_mw)
        if cut or lot_mw == lots_mw[-1]:
            solved = solve_fixed(build, solved.charging, solver)
    model = solved.model
    program, solution = solve_in_lots(model.program, solved.solution, model.side, solver)
    return Solved(
        replace(model, program=program), solution, signs_of(model, solution, solved.charging)
    )


def _lot_mw(product: Product) -> float:
    return max(product.min_mw, product.step_mw)


def _rounded(solved: Solved, lot_mw: float) -> tuple[BidProblem, bool]:
    """The problem with products of at least this lot committed, and whether rounding cut any."""
    side, cut, products = solved.model.side, False, []
    for terms in side.problem.products:
        offer = side.offers[terms.product.name]
        if _lot_mw(terms.product) >= lot_mw:
            sold_kw = np.r_[solved.solution.values[offer.sold], 0.0][offer.block_of]
            # The look-ahead is not traded yet, but it should not count on less than a lot either.
            lots_kw = rounded_down(sold_kw * (sold_kw > _NOISE_KW), terms.product)
            free = np.isnan(terms.committed_mw)
            cut |= bool((sold_kw - lots_kw)[free].max(initial=0) > _NOISE_KW)
            terms = terms.committed_to(np.where(free, lots_kw / 1000, terms.committed_mw))
        products.append(terms)
    return replace(side.problem, products=tuple(products)), cut


def _fully_backed(model: Model, asked: BidProblem) -> Model:
    """Only an award from an earlier gate may lack vehicles; the new lots may not."""
    program = model.program
    for terms in asked.products:
        offer = model.side.offers[terms.product.name]
        lacking = offer.lacking[np.isnan(terms.committed_mw) & (offer.block_of != CLOSED)]
        program = program.bounded(lacking, upper=np.minimum(program.upper[lacking], _NOISE_KW))
    return replace(model, program=program)
