"""`export`, the public way to a Coq file."""

from os import PathLike

from ..api.certificates import Certificate
from ..api.checking import check
from ..api.results import Result
from ..checker.certificate import parse_json
from ..core.errors import InputError
from ..core.problem.reading import choice
from .document import coq_file
from .terms import Unsupported

TARGETS = ("coq",)


def export_checked(result: Result) -> str:
    assert result.valid and result.certificate
    document = parse_json(result.certificate.text.encode())
    try:
        if "throughout" in document["evidence"]:
            raise Unsupported("it is refuted for every value of its ranges; export a refutation by `certbchd prove`")
        return coq_file(document)
    except Unsupported as error:
        raise InputError(f"the claim {result.name!r} cannot be exported to Coq: {error}") from None


def export(certificate: str | PathLike[str] | Certificate, to: str = "coq") -> str:
    """The text of a self-contained file with which Coq checks the certificate's theorem. Coq is not needed here.

    Raises InputError, with the reason, if the certificate is invalid or its claim cannot be exported.
    """
    choice(to, "to", TARGETS)
    result = check(certificate)
    if not result.valid:
        raise InputError(f"the certificate is invalid: {result.reason}")
    return export_checked(result)
