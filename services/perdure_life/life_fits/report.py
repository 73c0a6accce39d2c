"""The report of a stored fit."""

from perdure import life_fit_text as text
from perdure.models.lifetimes.data import Lifetimes
from perdure.reports.content import Block, Facts, Heading, Headline, Items, Report, Table, Text, Warnings
from perdure.v1 import life_fit_pb2 as pb
from perdure_life.life_fits.plots import Plots


def report(fit: pb.LifeFit, data: Lifetimes) -> Report:
    headline, *details = text.headlines(fit)
    blocks: list[Block] = [Headline(headline, " ".join(details))]
    if fit.warnings:
        blocks.append(Warnings(fit.warnings))
    if figures := list(Plots(fit, data).figures()):
        blocks += [Heading("Data and fit"), *figures]
    for title, headers, rows in text.tables(fit):
        blocks += [Heading(title), Table(headers, rows)]
    if tests := text.tests(fit):
        blocks += [Heading("Checks of the model"), Items(tests)]
    facts = [("Method", fit.method.title), ("Follows", fit.method.reference)]
    for reading in fit.readings:
        roles = "; ".join(f'{column.role} "{column.header}"' for column in reading.columns[:30])
        facts.append((reading.file_name, f"{reading.form}, {reading.row_count} rows: {roles}"))
    facts += [("Left out", f"{item.stress} = {item.level:g}") for item in fit.options.exclude]
    facts += [(f"SHA-256 of {name}", digest) for name, digest in sorted(fit.provenance.input_sha256.items())]
    blocks += [Heading("Method and inputs"), Facts(facts)]
    if fit.converged:
        blocks.append(
            Text(
                "Log life is the intercept, plus a term for each stress, plus sigma times a standard random variable. "
                "Likelihood-ratio limits enclose the values that the data cannot reject, and hold better than Wald "
                "limits where few units failed. Both assume that the distribution and the laws are right."
            )
        )
    stored = f"{fit.name}, {fit.create_time.ToDatetime():%Y-%m-%d %H:%M} UTC, Perdure {fit.provenance.software_version}"
    return Report("Times to failure", blocks, subtitle=fit.display_name, footer=stored)
