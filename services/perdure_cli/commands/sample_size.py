"""`perdure sample-size`."""

from typing import TYPE_CHECKING, Annotated

import typer

from perdure_cli.main import command_app
from perdure_cli.options import JsonOption, ProjectOption, ServerOption, connect, share
from perdure_cli.output import say
from perdure_cli.statistics_options import present

if TYPE_CHECKING:
    from perdure.v1.statistics_demonstration_pb2 import Demonstration

app = command_app()


@app.command()
def sample_size(
    confidence: Annotated[str | None, typer.Option(help="The confidence, such as 0.9 or 90%.")] = None,
    reliability: Annotated[str | None, typer.Option(help="The share that must survive, such as 0.9 or 90%.")] = None,
    failures: Annotated[int | None, typer.Option(min=0, max=10**6, help="The most failures that pass.")] = None,
    samples: Annotated[int | None, typer.Option(min=1, max=10**9, help="The units on test.")] = None,
    method: Annotated[str, typer.Option(help="binomial (exact) or chi-square (T/CAMDI 152).")] = "binomial",
    weibull_shape: Annotated[float | None, typer.Option(help="Trade test time for samples; needs --life.")] = None,
    life: Annotated[float | None, typer.Option(help="The life to demonstrate, in any unit.")] = None,
    test_time: Annotated[float | None, typer.Option(help="The time on test, in the unit of --life.")] = None,
    factor: Annotated[float | None, typer.Option(help="The acceleration factor of the test.")] = None,
    true_reliability: Annotated[
        list[str] | None, typer.Option(help="Give the chance that such a product passes. May be repeated.")
    ] = None,
    server: ServerOption = None,
    project: ProjectOption = None,
    as_json: JsonOption = False,
) -> None:
    """Size a reliability demonstration test.

    Leave out the one to solve for among --samples, --reliability, --confidence, --failures and, with a Weibull shape,
    --test-time. If --failures is left out together with another, it is 0.
    """
    with connect(server, project) as client:
        test = client.statistics.sample_size(
            confidence=None if confidence is None else share(confidence, "--confidence"),
            reliability=None if reliability is None else share(reliability, "--reliability"),
            failures=failures,
            sample_size=samples,
            method=method,
            weibull_shape=weibull_shape,
            required_life=life,
            test_time=test_time,
            acceleration_factor=factor,
            true_reliabilities=[share(text, "--true-reliability") for text in true_reliability or ()],
        )
    present(test, _show, as_json)


def _percent(value: float) -> str:
    """With enough digits that a share near 1 never reads as 100%."""
    digits = next((count for count in range(2, 11) if 1 - value >= 10.0**-count), 10)
    return f"{100 * value:.{digits}f}".rstrip("0").rstrip(".") + "%"


def _show(test: "Demonstration") -> None:
    time = f" for {test.test_time:.5g} (in the unit of the life)" if test.HasField("test_time") else ""
    allowed = f"at most {test.failures}" if test.failures else "none"
    say(f"Test {test.sample_size} sample{'s' * (test.sample_size != 1)}{time}, of which {allowed} may fail.")
    say(f"A pass shows {_percent(test.reliability)} reliability with {_percent(test.confidence)} confidence.")
    for product in test.pass_chances:
        say(f"A product of {_percent(product.true_reliability)} passes with a chance of {product.chance:.1%}.")
    say(f"To pass nine times in ten, a product needs {_percent(test.reliability_to_pass)}.")
