"""`make demo`: the life of real cells and of a simulated test, over gRPC and Postgres, with a report of each."""

from pathlib import Path

from perdure import Client
from perdure.errors import PerdureError
from perdure_cli.estimate_output import show_estimate
from perdure_cli.output import progress_bar, say

EXAMPLES = Path(__file__).parent
OUT = Path("out")

RUNS = {
    "gen2": (
        "Real cells: 15 Gen 2 cells stored at 55 °C, by the TLVT manual's method",
        "gen2_55c_asi.csv",
        {"method": "ror"},
    ),
    "simulated-ror": (
        "Simulated test: 148 cells at eight conditions with a true life of 15.2 years, by the TLVT manual's method",
        "simulated_eight_conditions.csv",
        {"method": "ror", "use": {"temp_c": 30}},
    ),
    "simulated-joint": (
        "The same simulated test, by the joint fit",
        "simulated_eight_conditions.csv",
        {"use": {"temp_c": 30}},
    ),
}


def main() -> None:
    say("Starting the services. The first run also makes a database and compiles the kernels.")
    with Client(project="demo") as client:
        for name, (title, file, options) in RUNS.items():
            say(f"\n== {title}\n")
            with progress_bar(file) as progress:
                estimate = client.estimates.estimate(
                    EXAMPLES / file, eol_fade=0.25, display_name=title, progress=progress, **options
                )
            show_estimate(estimate)
            say(f"Report: {client.estimates.write_report(estimate.name, OUT / f'{name}.html')}")
    say("\nThe estimates are stored. To list them: .venv/bin/perdure estimates list --project demo")


if __name__ == "__main__":
    try:
        main()
    except PerdureError as error:
        raise SystemExit(f"error: {error}") from None
