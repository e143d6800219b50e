"""The page of warnings has every code in the source, and no other."""

import ast
import re

import pytest

from tests.support import ROOT


def codes_in(source):
    """From each `Notice(code, ...)` and `book.notices({code: ...})`. A code that cannot be traced is a failure."""
    module = ast.parse(source)
    parents = {child: node for node in ast.walk(module) for child in ast.iter_child_nodes(node)}
    for call in (node for node in ast.walk(module) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func).rpartition(".")[2]
        arguments = call.args or [given.value for given in call.keywords if given.arg in ("code", "found")]
        if name not in ("Notice", "notices") or (name == "notices" and not arguments):
            continue
        scope = call
        while not isinstance(scope, ast.FunctionDef | ast.Module):
            scope = parents[scope]
        if ast.unparse(arguments[0]).endswith(".code") or is_book_notices(scope):
            continue  # passes on a code that is named elsewhere
        found = strings(arguments[0], scope) or strings(arguments[0], module)
        assert found, f"Cannot tell the code in line {call.lineno}: {ast.unparse(call)}"
        yield from found


def is_book_notices(scope):
    return getattr(scope, "name", "") == "notices" and [given.arg for given in scope.args.args] == ["self", "found"]


def strings(node, scope):
    """The strings that `node` can be, or that are its keys."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.IfExp():
            return strings(node.body, scope) + strings(node.orelse, scope)
        case ast.Dict():
            return [text for key in node.keys for text in strings(key, scope)]
        case ast.Name():
            return [text for value in values(node.id, scope) for text in strings(value, scope)]
    return []


def values(name, scope):
    """What `name` is assigned, is indexed by in an assignment, or takes in a loop over a table."""
    for node in ast.walk(scope):
        match node:
            case ast.Assign([ast.Name(target)], value) if target == name:
                yield value
            case ast.Assign([ast.Subscript(ast.Name(target), key)]) if target == name:
                yield key
            case ast.For(ast.Tuple(targets), table) | ast.comprehension(ast.Tuple(targets), table):
                names = [ast.unparse(target) for target in targets]
                if name in names:
                    for rows in values(table.id, scope) if isinstance(table, ast.Name) else [table]:
                        yield from (row.elts[names.index(name)] for row in getattr(rows, "elts", ()))


def test_the_manual_explains_every_code_and_no_other():
    sources = [path.read_text() for path in (ROOT / "service").rglob("*.py")]
    raised = {code for source in sources if re.search(r"Notice\(|\.notices\(", source) for code in codes_in(source)}
    explained = re.findall(r"^\| `(\w+)` \| \S.+ \| \S.+ \|$", (ROOT / "docs/warnings.md").read_text(), re.MULTILINE)
    assert sorted(explained) == sorted(raised)


@pytest.mark.parametrize(
    "source",
    [
        "Notice('a', ''); notices.Notice(code='b', message='')",
        "Notice('a' if late else 'b', '')",
        "A = 'a'\ndef f(): return Notice(A, ''), Notice('b', ''), Notice(other.code, '')",
        "for rows, code in ((1, 'a'), (2, 'b')): Notice(code, 'message')",
        "table = (('a', 'message'), ('b', 'message')); [Notice(code, text) for code, text in table]",
        "found = {'a': 1}; found['b'] = 2; book.notices(found); update.notices()",
    ],
)
def test_a_code_is_found_however_it_is_passed(source):
    assert sorted(codes_in(source)) == ["a", "b"]


@pytest.mark.parametrize("source", ["Notice(f'no_{what}', '')", "def warn(code): return Notice(code, '')"])
def test_a_code_that_cannot_be_traced_fails(source):
    with pytest.raises(AssertionError, match="Cannot tell"):
        list(codes_in(source))
