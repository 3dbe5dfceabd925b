"""The command's arguments. Each command is the function of its name in the module named here."""

import argparse
from contextlib import suppress

from .. import __version__

_ARITHMETICS = ("arb", "mpmath", "binary64")
_STATUSES = """exit status:
  0  every verdict is as expected, or every certificate is valid
  1  a claim is decided otherwise than expected, or a certificate is invalid
  2  the input is unusable, or the command failed
  3  a claim is unexpectedly unknown, or a check could not be finished"""


def _positive_integer(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text)):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")


def _add_work_options(command: argparse.ArgumentParser, unit: str) -> None:
    command.add_argument("--json", action="store_true", help="print only JSON on standard output")
    if unit != "chart":
        command.add_argument("--junit", metavar="FILE", help="also write the outcome as JUnit XML")
    command.add_argument(
        "--timeout", type=_seconds, metavar="SECONDS", help=f"time limit for each {unit} (default: none)"
    )
    default, words = (None, "arb, after binary64 in a long job") if unit == "claim" else ("arb", "arb")
    command.add_argument("--arithmetic", choices=_ARITHMETICS, default=default, help=f"to check in (default: {words})")
    workers = command.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=_positive_integer, default=1, metavar="N", help="worker processes")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers to use")


def junit_in(arguments: list[str]) -> str | None:
    """The file of --junit, even in arguments that `parser` refuses."""
    lenient = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    lenient.add_argument("--junit", nargs="?")
    return lenient.parse_known_args(arguments)[0].junit


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="certbchd",
        description="Checkable proofs about periodically switched nonlinear control systems.",
        epilog=_STATUSES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"certbchd {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(module=module)
        return command

    prove = add("prove", "proving", "decide the claims of a problem file, and write certificates")
    prove.add_argument("file", metavar="FILE")
    prove.add_argument("--claim", action="append", metavar="NAME", help="only this claim; may be repeated")
    prove.add_argument("--out", metavar="DIR", help="folder for certificates (default: certificates/FILE's stem)")
    prove.add_argument("--fresh", action="store_true", help="search again even where a certificate still matches")
    prove.add_argument("--solver", choices=("clarabel", "scs"), help="for Q (default: clarabel, then scs)")
    _add_work_options(prove, "claim")

    check = add("check", "checking", "check certificates, or folders of them")
    check.add_argument("paths", nargs="+", metavar="PATH")
    check.add_argument(
        "--against", metavar="FILE", help="each must be about the claim of its name in this problem file"
    )
    check.add_argument("--complete", action="store_true", help="and each claim there must have its expected verdict")
    _add_work_options(check, "certificate")

    chart = add("map", "charting", "cut a claim's ranges into boxes where it is proved, refuted and undecided")
    chart.add_argument("file", metavar="FILE")
    chart.add_argument("--claim", metavar="NAME", help="may be left out if the file has only one")
    chart.add_argument(
        "--resolution", type=float, metavar="SHARE",
        help="of each range, down to which boxes are cut (default: 0.002 for one range, and 0.02 for more)",
    )  # fmt: skip
    chart.add_argument("--out", metavar="DIR", help="folder for certificates (default: charts/FILE's stem)")
    chart.add_argument("--plot", metavar="FILE", help="also draw one or two ranges, into a .png, .svg or .pdf")
    _add_work_options(chart, "chart")

    simulate = add("simulate", "simulating", "print a solution in floats as CSV, which proves nothing")
    simulate.add_argument("file", metavar="FILE")
    simulate.add_argument("--until", metavar="T", help="the last time (default: 10 periods)")
    simulate.add_argument("--points", type=_positive_integer, default=1001, metavar="N", help="rows (default: 1001)")
    simulate.add_argument("--show", action="append", metavar="EXPR", help="a column; may be repeated (default: states)")
    simulate.add_argument("--start", action="append", metavar="NAME=VALUE", help="a state (default: [initial], or 0)")
    simulate.add_argument("--set", action="append", metavar="NAME=VALUE", help="a parameter; each range needs one")
    simulate.add_argument("--plot", metavar="FILE", help="also draw the columns, into a .png, .svg or .pdf")

    sbml = add("import", "importing", "write a problem file for an SBML model")
    sbml.set_defaults(command="import_model")  # Python keeps the word import
    sbml.add_argument("file", metavar="MODEL.xml")
    sbml.add_argument("--period", metavar="T", help="needed with controls, and if the model uses the time")
    sbml.add_argument("--fractions", metavar="A,B", help="each phase's share of the period (default: equal shares)")
    sbml.add_argument("--control", action="append", metavar="NAME=V1,V2", help="its value by phase; may be repeated")
    sbml.add_argument("--out", metavar="FILE", help="a new file (default: MODEL.toml, here)")

    series = add("series", "algebra", "print the BCHD series in the Lyndon basis")
    series.add_argument("--phases", type=_positive_integer, required=True, metavar="N")
    series.add_argument("--order", type=_positive_integer, required=True, metavar="M")
    series.add_argument("--json", action="store_true", help="print only JSON on standard output")

    expand = add("expand", "algebra", "print the field F_M of a problem file")
    expand.add_argument("file", metavar="FILE")
    expand.add_argument("--order", type=_positive_integer, required=True, metavar="M")
    expand.add_argument("--format", choices=("text", "latex", "python"), default="text")

    example = add("example", "examples", "write an example problem file here, or list them")
    example.add_argument("name", nargs="?", metavar="NAME")

    report = add("report", "documents", "write an HTML page or LaTeX propositions from certificates that check")
    report.add_argument("paths", nargs="+", metavar="PATH")
    report.add_argument(
        "--against", metavar="FILE", help="the problem file that they must match, and whose order to keep"
    )
    report.add_argument("--out", metavar="FILE", help="default: report.html, or report.tex")
    report.add_argument("--format", choices=("html", "latex"), help="default: by the ending of --out")

    plot = add("plot", "documents", "draw a certificate that checks")
    plot.add_argument("path", metavar="PATH")
    plot.add_argument("--out", metavar="FILE", help="ending in .png, .svg or .pdf (default: the claim's name.png)")
    plot.add_argument("--view", metavar="VIEW", help="one view (default: all that suit the claim)")
    plot.add_argument("--axes", nargs=2, metavar=("X", "Y"), help="the two variables of the plane")

    export = add("export", "exporting", "write a certificate that checks as a theorem, with its proof, for Coq")
    export.add_argument("path", metavar="CERTIFICATE")
    export.add_argument("--to", choices=("coq",), required=True, help="the proof assistant")
    export.add_argument("--out", metavar="FILE", help="ending in .v (default: the claim's name.v)")
    return top
