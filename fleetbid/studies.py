"""Sensitivity studies: one back-test, with fresh bids, for each combination of settings."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from bidding.program import SolverError
from bidding.solvers import get_solver
from fleetbid.backtesting import Progress
from fleetbid.cases.cluster import cluster_runner
from fleetbid.cases.comparison import TABLES, compared
from fleetbid.cases.grid import Case, Values, Varied, axes_of, cases_of
from fleetbid.cases.jobs import Job, Outcome, packed
from fleetbid.cases.local import core_count, local_runner
from fleetbid.inputs import load_inputs
from fleetbid.parsed_files import remembering
from fleetbid.results import PathLike, Run
from fleetbid.scenario import Scenario, ScenarioLike, load_scenario
from fleetbid.scenario.loading import Overrides
from fleetbid.storage.checkpoints import Checkpoints
from fleetbid.storage.disk import json_bytes, read_json_table, write_atomically
from fleetbid.storage.folder import claimed
from fleetbid.storage.origin import Origin, sources_in
from fleets.errors import FleetError
from markets.errors import InputError


def sensitivity(
    scenario: ScenarioLike,
    wear_cost: Values | None = None,
    out: PathLike | None = None,
    *,
    vary: Varied | None = None,
    overrides: Overrides | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Run:
    """Back-test each combination of `wear_cost` and `vary`; `run.sensitivity` has a row for each.

    `vary` maps scenario keys, or `"year"`, to their values, or lists `"KEY=A,B"` as `--vary` does.
    Cases run in `jobs` processes (default: one a core), or on the Dask cluster at `scheduler`. A
    case that fails has its `error` in its row; the others are kept.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}; give 1 or more, or leave it out to use every core.")
    base, axes = load_scenario(scenario, overrides), axes_of(wear_cost, vary)
    cases = cases_of(scenario, overrides, axes)
    if out is None:
        return _study(base, cases, None, jobs, scheduler, progress)
    labels = [case.labels for case in cases if not case.charge_only]
    varied = {key: list(dict.fromkeys(each[key] for each in labels)) for key in axes}
    sources = list(sources_in([case.scenario for case in cases]))
    # The order of the keys sets the numbers under which cases are saved.
    origin = Origin.of("sensitivity", base, {"varied": list(axes), "vary": varied}, sources)
    with claimed(out, origin, force=force, tables=TABLES) as folder:
        run = _study(base, cases, folder.saved, jobs, scheduler, progress)
        folder.publish(run)
    return run


def _study(
    base: Scenario,
    cases: Sequence[Case],
    saved: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Run:
    outcomes = {} if saved is None else _finished_before(saved, len(cases))
    processes = min(jobs or core_count(), len(cases) - len(outcomes))
    with cluster_runner(scheduler) if scheduler else local_runner(processes) as run:
        waiting = _jobs(cases, outcomes, saved)
        if progress is not None:
            progress(len(outcomes), len(cases))
        for job, outcome in run(waiting):
            outcomes[job.number] = outcome
            if saved is not None and job.checkpoints is not None and not outcome.error:
                write_atomically(saved / f"case-{job.number}.json", json_bytes(asdict(outcome)))
                job.checkpoints.clear()
            if progress is not None:
                progress(len(outcomes), len(cases))
    finished = [(case, outcomes[number]) for number, case in enumerate(cases)]
    if all(outcome.error for case, outcome in finished if not case.charge_only):
        kind = InputError if outcomes[0].bad_input else SolverError
        raise kind(f"Every case failed. With {cases[0].name}: {outcomes[0].error}")
    return compared(base, finished)


def _finished_before(saved: Path, count: int) -> dict[int, Outcome]:
    stored = {number: read_json_table(saved / f"case-{number}.json") for number in range(count)}
    names = set(asdict(Outcome()))
    return {number: Outcome(**each) for number, each in stored.items() if set(each) == names}


def _jobs(cases: Sequence[Case], outcomes: dict[int, Outcome], saved: Path | None) -> list[Job]:
    """A job for each case without an outcome. One whose inputs are bad gets its outcome here."""
    inputs: dict[object, bytes | Outcome] = {}
    jobs = []
    with remembering():
        for number, case in enumerate(cases):
            if number in outcomes:
                continue
            try:
                get_solver(case.scenario.bidding.solver)
            except InputError as error:
                outcomes[number] = Outcome.failed(error)
                continue
            if case.reads not in inputs:
                inputs[case.reads] = _packed_inputs(case.scenario)
            parcel = inputs[case.reads]
            if isinstance(parcel, Outcome):
                outcomes[number] = parcel
            else:
                checkpoints = None if saved is None else Checkpoints(saved / f"case-{number}")
                jobs.append(Job(number, case, parcel, checkpoints))
    return jobs


def _packed_inputs(scenario: Scenario) -> bytes | Outcome:
    try:
        return packed(load_inputs(scenario))
    except (InputError, FleetError) as error:
        return Outcome.failed(error)
