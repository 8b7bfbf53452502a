"""YAML means what it looks like, or is refused."""

import pytest

from digitasr.errors import UserError
from digitasr.formats.settings_files import read_yaml

LEVELS = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 9))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("systems: {a: 1}\nsystems: {b: 1}", "line 2: systems is there twice"),
        ("systems:\n  mmi:\n  tri: {}", "line 2: mmi has no value"),
        ("\n".join(["a0: &a0 [1]", *LEVELS]), "past the limit"),
        ("a: &a [*a]", "inside itself"),
        ("a: " + "[" * 500 + "]" * 500, "past the limit"),
    ],
    ids=["twice", "blank", "aliases", "circle", "deep"],
)
def test_what_would_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(UserError, match=cause):
        read_yaml(tmp_path / "a.yaml")


def test_values_are_as_they_look(tmp_path):
    (tmp_path / "a.yaml").write_text("{a: 12:00:00, b: null, c: 1e-3, d: 010, e: '', f: -2, g: .5}")
    assert list(read_yaml(tmp_path / "a.yaml").values()) == [
        "12:00:00",
        None,
        0.001,
        "010",
        "",
        -2,
        0.5,
    ]
