"""Problem files as people save and type them."""

import pytest
from usage import BOX, MODEL, SMALL, write

import certbchd as cb
from certbchd.api.problems import read_claims

ASCII = SMALL.replace("κ", "kappa")


def meaning(data):
    return read_claims(cb.load(write("p.toml", data)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(encoding, newline):
    assert meaning(SMALL.replace("\n", newline).encode(encoding)) == meaning(SMALL)


@pytest.mark.parametrize(
    ("comment", "encoding"),
    [("“Zulauf” ±5 °C", "cp1252"), ("Реактор", "cp1251"), ("表ソ", "shift_jis"), ("µ ²", "cp437")],
)
def test_code_pages_in_comments(comment, encoding):
    assert meaning(ASCII.replace("\n", f" # {comment}\r\n").encode(encoding)) == meaning(ASCII)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"κ" =', "κ ="),
        ("-1", "−1"),
        ("-x", "–x"),
        ("*", "×"),
        ("*", " · "),
        (" ", "\xa0"),
        (" = ", "\u202f=\t"),
        ("y^3", "y³"),
        ("y^3", "y**3"),
        (">=", "≥"),
        ('"negative"', "“negative”"),
        ('"x - loss"', '"""\n  x\n  - loss\n"""'),
        ("1e-1", "+0.1_0"),
        ("1e-1", '"1/10"'),
        ("order = 2", "order = 2.0"),
        (BOX, "box.y = [-1, 1]\nbox.x = [-1.0, 1e0]"),
    ],
)
def test_typing(clean, typed):
    assert clean in SMALL
    assert meaning(SMALL.replace(clean, typed)) == meaning(SMALL)


def test_numbers_are_exact():
    text = '[parameters]\na = 0.1\nb = 0.30000000000000000000001\n[claims.c]\nkind = "inequality"\nbox.x = [0, 1]\n'
    assert cb.load(write("p.toml", text + 'statement = "3*a < b"')).prove()["c"].verdict == "proved"


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("-x + u", "-2x + u", ["dynamics.x", "2*x"]),
        ("-x + u", "-sign(x) + u", ["dynamics.x", "'sign'", "if(x > 0, 1, -1)"]),
        ("-x + u", "-x + sin(t)", ["dynamics.x", 'time = "t"']),
        ("-x + u", "-e^x", ["dynamics.x", "exp(x)"]),
        ("x - loss", "x - los", ["dynamics.y", "'los'", "did you mean 'loss'"]),
        ("leak*y", "leek*y", ["definitions.loss", "did you mean 'leak'"]),
        ("κ*y", "ϰ*y", ["definitions.loss", "look alike"]),
        ("κ*y", "loss*y", ["definitions.loss", "refers to itself"]),
        ("[definitions]", '[definitions]\nspare = "xx"', ["definitions.spare", "'xx'"]),
        ("1e-1", "1,5", ["line 4", "1.5"]),
        ("1e-1", '"1,5"', ["parameters.leak", "1.5"]),
        ("1e-1", "1/10", ["line 4", "in quotes"]),
        ("1e-1", ".1", ["line 4", "0.5"]),
        ("1e-1", "5.8×10^7", ["line 4", "in quotes"]),
        ("1e-1", '"1/10', ["line 4", "closing quote"]),
        ("1e-1", "nan", ["parameters.leak", "finite"]),
        ("1e-1", "true", ["parameters.leak", "expected a number"]),
        ("1e-1", "2026-01-01", ["parameters.leak", "expected a number"]),
        ("1e-1", '"log(0)"', ["parameters.leak", "not defined"]),
        ("1e-1", '"x"', ["parameters.leak", "is a state"]),
        ("1e-1", "1\nleak = 2", ["line 5", "twice"]),
        ("leak =", "x =", ["dynamics.x", "already stands in parameters"]),
        ("leak =", "pi =", ["parameters", "built-in"]),
        ('["1/2", 0.5]', "[0.333, 0.666]", ["schedule.fractions", "0.999", '"1/3"']),
        ('["1/2", 0.5]', "[0,5, 0,5]", ["schedule.fractions", "not 0,5"]),
        ("period = 0.5", "period = 0", ["schedule.period", "positive"]),
        ("u = [1, -1]", "u = [1]", ["schedule.controls.u", "2 phases"]),
        ("u = [1, -1]", 'u = [1, "1/0"]', ["schedule.controls.u", "not defined"]),
        ("[dynamics]", "[dynamic]", ["'dynamic'", "did you mean 'dynamics'"]),
        ("x = [-1, 1], y", "x = [1, -1], y", ["claims.sign.box.x", "reversed", "lower end first"]),
        ("x = [-1, 1], y", "x = [-1, inf], y", ["claims.sign.box.x", "bounded"]),
        ("x = [-1, 1], y", "x = [-1, 1e999], y", ["claims.sign.box.x", "rescale"]),
        ("x = [-1, 1], y", "x = [-0,5, 0,5], y", ["claims.sign.box.x", "a point in decimals"]),
        (", y = [-1, 1]", "", ["claims.sign.box", "'y' is missing", "y = [low, high]"]),
        ("exp(x) >=", "exp(loss) >=", ["claims.false.statement", "'y' (through definitions.loss)", "in a box"]),
        ("exp(x) >=", "u >=", ["claims.false.statement", "is a control"]),
        ("exp(x) >=", "exp(x) +", ["claims.false.statement", "no inequality"]),
        ("order = 2", "oder = 2", ["claims.sign", "did you mean 'order'"]),
        ("order = 2", "order = 2.5", ["claims.sign.order", "whole number"]),
        ("order = 2\nsign", "sign", ["claims.sign", "'order' is missing"]),
        ('"zeros"', '"zero"', ["claims.zero.kind", "did you mean 'zeros'"]),
        ('"zeros"', '"zeros"\nwhere = "x > 0"', ["claims.zero", "'where' for the kind 'zeros'"]),
        ('kind = "zeros"', "", ["claims.zero", "'kind' is missing", "attraction"]),
        ("claims.zero", "claims.period-0.3", ['[claims."period-0.3"]']),
        ("claims.zero", "claims.my zero", ["line 19", "in quotes"]),
        ("claims.zero", r'claims."\u001b[2J"', ["control character"]),
    ],
)
def test_message_names_file_key_cause_and_cure(clean, typed, words):
    assert clean in SMALL
    with pytest.raises(cb.InputError) as error:
        meaning(SMALL.replace(clean, typed))
    assert str(error.value).startswith("p.toml: ")
    assert [word for word in words if word not in str(error.value)] == []


@pytest.mark.parametrize(
    ("matrix", "fault"), [("[[1, 0]]", "square"), ("[[1, 2], [3, 9]]", "symmetric"), ("[[1, 2], [2, 1]]", "definite")]
)
def test_bad_metric(matrix, fault):
    with pytest.raises(cb.InputError, match=rf"claims\.c\.Q.*{fault}"):
        meaning(f'{MODEL}[claims.c]\nkind = "contraction"\n{BOX}\nQ = {matrix}')


@pytest.mark.parametrize("data", [SMALL.encode("cp1253"), b"PK\x03\x04\x00\x00 a workbook", b"\xff\xfe\x00\xd8a"])
def test_no_encoding_is_guessed(data):
    with pytest.raises(cb.InputError, match="as UTF-8"):
        meaning(data)
