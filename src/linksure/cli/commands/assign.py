"""``linksure assign``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linksure.cli import options
from linksure.cli.console import say, working
from linksure.errors import InputError

if TYPE_CHECKING:
    from linksure.association import Problem
    from linksure.formats.matrices import Matrix


def command(
    matrix: Annotated[
        Path,
        typer.Argument(
            help="A .npy, .npz or Matrix Market file, or a CSV file with a grid of numbers or with "
            "the columns row, col and cost or likelihood."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")],
    costs: Annotated[
        bool,
        typer.Option("--costs", help="The values are -log likelihoods; inf or absent forbids."),
    ] = False,
    likelihoods: Annotated[
        bool,
        typer.Option(
            "--likelihoods",
            help="The values are ratios against leaving both ends unassigned; 0 or absent forbids.",
        ),
    ] = False,
    row_miss: Annotated[
        float | None, typer.Option(help="The cost of leaving a row unassigned. Default: 0.")
    ] = None,
    col_miss: Annotated[
        float | None, typer.Option(help="The cost of leaving a column unassigned. Default: 0.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(help="auto (the default), exact, sample, correspondence or traditional."),
    ] = None,
    k: Annotated[
        int | None,
        typer.Option("-k", "--k", help="The hypotheses for the last two methods. Default: 1."),
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The typical error to get under. Default: 0.01.")
    ] = None,
    seed: options.Seed = None,
    force: options.Force = False,
) -> None:
    """Solve any assignment problem, and write each arc with its probability."""
    from linksure.association import best, marginals
    from linksure.formats.matrices import read_matrix, write_arcs
    from linksure.formats.safety.atomic import check_file

    check_file(output, force=force, inputs=[matrix])
    content = read_matrix(matrix)
    kind = _kind(matrix, content.kind, costs=costs, likelihoods=likelihoods)
    problem = _problem(matrix, content, kind, options.given(row_miss=row_miss, col_miss=col_miss))
    with working():
        wanted = options.given(method=method, k=k, tolerance=tolerance, seed=seed)
        result, columns = marginals(problem, **wanted), best(problem)
    write_arcs(output, content, result, columns, force=force)
    (n_rows, n_columns), n_pairs = problem.shape, (columns >= 0).sum()
    say(f"{n_rows:,} rows, {n_columns:,} columns and {result.matrix.nnz:,} arcs, read as {kind}")
    say(f"Pairs in the best hypothesis: {n_pairs:,}")
    if kind == "costs" and result.matrix.nnz and not n_pairs:
        say("No pair costs less than leaving its ends unassigned: see --row-miss and --col-miss.")
    say(f"Saved in {output}")


def _kind(path: Path, stated: str | None, *, costs: bool, likelihoods: bool) -> str:
    """Costs read as likelihoods would give the opposite answer, so neither is ever assumed."""
    if costs and likelihoods:
        raise InputError("Give --costs or --likelihoods, not both.")
    asked = "costs" if costs else "likelihoods" if likelihoods else stated
    if asked is None:
        raise InputError(f"Say what {path} holds: add --costs or --likelihoods.")
    if stated not in (None, asked):
        raise InputError(f"{path}: its heading says that it holds {stated}. Leave out --{asked}.")
    return asked


def _problem(path: Path, content: "Matrix", kind: str, misses: dict[str, float]) -> "Problem":
    from linksure.association import Problem

    if misses and kind != "costs":
        raise InputError("--row-miss and --col-miss go with costs: likelihoods include the misses.")
    try:
        if kind == "costs":
            return Problem.from_costs(content.values, **misses)
        return Problem.from_likelihoods(content.values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
