"""A step's files appear whole or not at all, and only its own are ever deleted."""

import pytest
from digitasr.recipe.product import Product

from digitasr.errors import UserError


def make(product, **files):
    with product.making() as directory:
        for name, text in files.items():
            (directory / name).write_text(text)


def test_a_failing_step_leaves_nothing_new_and_the_old_files_whole(tmp_path):
    product = Product(tmp_path / "a/b", "thing", 2)

    def fail():
        with pytest.raises(UserError), product.making() as directory:
            (directory / "first").write_text("half")
            raise UserError

    fail()
    assert not list(tmp_path.iterdir())
    make(product, first="whole")
    fail()
    assert (product.require() / "first").read_text() == "whole"


def test_remaking_deletes_its_own_old_files_and_no_others(tmp_path):
    product = Product(tmp_path, "thing", 2)
    make(product, old="")
    (tmp_path / "notes").touch()
    make(product, new="")
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["new", "notes"]


def test_a_product_follows_the_content_of_its_inputs(tmp_path):
    first = Product(tmp_path, "first", 2)
    second = Product(tmp_path, "second", 3, inputs=[first])
    make(first, a="1")
    make(second, b="")
    make(first, a="1")
    assert not second.needs_making()
    make(first, a="2")
    assert second.needs_making()
    (tmp_path / "a").write_text("3")
    assert "changed file, a. Stage 2 makes it" in second.fault()
