"""`predict`: write flows for new zones, from a saved model or from one fitted on the spot."""

import argparse
from pathlib import Path

from benchmark.cli import inputs, one_model, options
from benchmark.errors import say

EXAMPLES = """
  predict --model pretrained --zones new.csv --out od.csv --map map.png  no flow data needed
  predict --model town.model --zones new.csv --out od.csv                a model from `fit`
  predict town --model gravity --zones new.csv --out od.csv              fit first, on town
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("suite", nargs="?", help="data to fit on first: counties, world, or an imported data set")
    add("--model", required=True, help="pretrained, or a file from `fit`; with a suite, see `list`")
    add("--out", required=True, type=Path, metavar="FILE", help=".csv, .parquet or .omx")
    add("--map", type=Path, metavar="FILE", help="also draw the flows: .png, .svg or .pdf")
    add(
        "--given",
        choices=["outflows", "margins"],
        default="none",
        help="meet the totals in the zones' outflow column, or in their outflow and inflow columns",
    )
    add("--no-diagonal", action="store_true", help="predict no trips within a zone")
    add("--shared-features", action="store_true", help="fit without the features the zones lack")
    inputs.add_options(parser)
    options.add_model_options(parser)
    add("--seed", type=options.whole_number(0), default=0, metavar="N", help="of training (0)")
    options.add_split_seed(parser)
    options.add_overwrite(parser)


def main(args: argparse.Namespace) -> int:
    from benchmark.api.models import predict  # pandas would slow down --help.

    def work() -> None:
        flows = predict(
            args.suite,
            args.model,
            args.zones,
            args.distances,
            out=args.out,
            flow_map=args.map,
            overwrite=args.overwrite,
            given=args.given,
            diagonal=not args.no_diagonal,
            shared_features=args.shared_features,
            seed=args.seed,
            split_seed=args.split_seed,
            **one_model.choices(args),
            **inputs.reading_options(args),
        )
        print(flows)
        say(f"Wrote {args.out}{f' and {args.map}' if args.map else ''}.")

    return one_model.status_of(work, args.model)
