"""Rewrite the index in README.md from the problem files in this folder.

A claim's row comes from the comment just above it, "# Place in the paper: the claim", or else from its file's first
line. The verdict is the claim's `expect`, to which check.py holds the certificate.
"""

import re
import tomllib
from pathlib import Path
from urllib.parse import quote

FOLDER = Path(__file__).resolve().parent
README = FOLDER / "README.md"
MARK = "<!-- index.py writes everything below this line. -->\n"
COMMENTED_CLAIM = re.compile(r'((?:^#.*\n)+)\[claims\."?(.+?)"?\]', re.MULTILINE)
PLACE = re.compile(r"((?:Section|Table|Figure|Theorem|Corollary) [^:]+): (.*)")
COQ_KINDS = ("inequality", "divergence", "zeros", "contraction", "invariance", "ceiling")
TOO_LARGE_FOR_COQ = ("consecutive-lmi/repaired-order-4",)


def is_for_coq(path: Path, name: str, claim: dict) -> bool:
    """Whether `check.py --coq` has Coq check this claim."""
    is_decided = claim.get("expect") != "unknown"
    return claim["kind"] in COQ_KINDS and is_decided and f"{path.stem}/{name}" not in TOO_LARGE_FOR_COQ


def claims_of(path: Path) -> dict[str, dict]:
    return tomllib.loads(path.read_text("utf-8"))["claims"]


def problem_files() -> list[Path]:
    """In the paper's order: the first reactor, then the rest."""
    return sorted(FOLDER.glob("*.toml"), key=lambda path: (not path.stem.startswith("reactor"), path.stem))


def section(path: Path) -> str:
    text = path.read_text("utf-8")
    title = text.splitlines()[0].removeprefix("# ")
    comments = {name: " ".join(re.findall(r"^# *(.*)", lines, re.M)) for lines, name in COMMENTED_CLAIM.findall(text)}
    rows = ["| Place in the paper | Claim | Certificate | Verdict | Coq |", "|---|---|---|---|---|"]
    for name, claim in claims_of(path).items():
        comment = re.sub(r"([|*])", r"\\\1", comments.get(name, title))
        place, words = match.groups() if (match := PLACE.fullmatch(comment)) else ("", comment)
        verdict = claim.get("expect", "proved")
        link = "none" if verdict == "unknown" else f"[{name}]({quote(f'{path.stem}/{name}.json')})"
        rows.append(f"| {place} | {words} | {link} | {verdict} |{' ✓' * is_for_coq(path, name, claim)} |")
    return "\n".join([f"\n### [{path.name}]({quote(path.name)})\n", title + "\n", *rows]) + "\n"


def readme() -> str:
    return README.read_text("utf-8").partition(MARK)[0] + MARK + "".join(map(section, problem_files()))


def write_readme() -> None:
    README.write_text(readme(), "utf-8", newline="\n")


if __name__ == "__main__":
    write_readme()
