"""Predict the bit error rate of the `haitsma` hash under added noise, misaligned frames, or both.

The formulas are for white Gaussian sound. For music, take the SNR within the hash's bands, and the result as a guide.
"""

import argparse

from monitor.cli.flags import add_flags
from monitor.cli.output import print_json, print_line
from monitor.errors import UsageError

EXAMPLES = """
monitor model --snr 10
monitor model --shift 0.5 --simulate
monitor model --shift 0.5 --hop 256 --json
"""

_RANGES = {"snr": (-100, 100), "shift": (-1000, 1000), "hop": (1, 1024)}
_LABELS = {
    "ber": "bit error rate",
    "simulated": "simulated",
    "method_i_gaussian": "method I, Gaussian",
    "method_i_laplacian": "method I, Laplacian",
    "method_ii": "method II",
    "method_iii": "method III",
    "rho": "correlation ρ",
    "mean_ber": "rate at a random start",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=float, metavar="DB", help="the signal-to-noise ratio")
    add("--shift", type=float, metavar="HOPS", help="how far the frames are off; a search is never over 0.5 off")
    add("--hop", type=int, default=64, metavar="SAMPLES", help="from one frame of 2048 to the next (default 64)")
    add("--simulate", action="store_true", help="also measure the rate with the real extractor")
    add_flags(parser, "json")


def run(args: argparse.Namespace) -> int:
    if args.snr is None and args.shift is None:
        raise UsageError("give --snr DB, --shift HOPS or both (see `monitor model --help`)")
    given = {name: value for name in _RANGES if (value := getattr(args, name)) is not None}
    for name, value in given.items():
        low, high = _RANGES[name]
        if not low <= value <= high:
            raise UsageError(f"--{name} must be from {low} to {high}, not {value:g}")
    figures = _figures(args)
    if args.json:
        print_json(given | figures)
    else:
        for name, value in figures.items():
            print_line(f"{_LABELS[name]:24}{value:#.5g}")
    return 0


def _figures(args: argparse.Namespace) -> dict[str, float]:
    from monitor.lab import error_model as model

    bit = model.Bit(hop=args.hop)
    damage = float("inf") if args.snr is None else args.snr, args.shift or 0.0
    figures = {"ber": model.bit_error_rate(bit, *damage)}
    if args.simulate:
        figures["simulated"] = model.simulate(args.hop, *damage)
    if args.shift is None:
        figures["method_i_gaussian"], figures["method_i_laplacian"] = model.method_i(bit, args.snr)
        figures |= {"method_ii": model.method_ii(args.snr), "method_iii": figures["ber"]}
    elif args.snr is None:
        figures |= {"rho": model.shift_correlation(bit, args.shift), "mean_ber": model.mean_shift_error_rate(bit)}
    return figures
