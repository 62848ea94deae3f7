"""A rule of the package's structure that its import contracts cannot state."""

import ast

SOURCES_OF_A_FIELD = {"surroundings", "measured"}


def test_only_acoustics_asks_a_model_where_its_field_comes_from(root):
    def readers(path):
        for node in ast.walk(ast.parse(path.read_text())):
            named = isinstance(node, ast.Attribute) and node.attr in SOURCES_OF_A_FIELD
            if named and ast.unparse(node.value).endswith("model"):
                yield f"{path.relative_to(root)}:{node.lineno}"

    package = root / "sfsrender"
    found = {place for path in package.rglob("*.py") for place in readers(path)}
    inside = {place for place in found if place.startswith("sfsrender/acoustics/")}
    assert inside and found == inside
