"""Words come from the catalogue, and only the terminal names its commands."""

import ast
import re

from tests.phrases.test_catalogue import CODES, COMMAND, PACKAGE, sources


def literals(tree):
    """Every piece of text but the docstrings."""
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            yield node


def place(path, node):
    return f"{path.relative_to(PACKAGE).as_posix()}:{node.lineno}"


def name_of(node):
    return getattr(node, "id", None) or getattr(node, "attr", "")


#: Data for someone at a terminal, not advice in a sentence: the command that adds a recommended protocol, and the
#: README inside an audit bundle, whose reader has no front end to word it.
NAME_COMMANDS = {"planning/wording.py": "add_command", "workflow/audit/verify/bundle.py": "_README"}


def unexempted(path, tree):
    exempt = NAME_COMMANDS.get(path.relative_to(PACKAGE).as_posix())
    for statement in tree.body:
        names = [getattr(statement, "name", ""), *map(name_of, getattr(statement, "targets", ()))]
        if exempt not in names:
            yield from literals(statement)


def test_no_text_outside_the_terminal_names_a_command_or_a_flag():
    found = [
        place(path, node)
        for path, tree in sources().items()
        if PACKAGE / "cli" not in path.parents
        for node in unexempted(path, tree)
        if COMMAND.search(re.sub(r"var\(--[\w-]+\)|--[\w-]+: ?#", "", node.value))  # CSS has variables.
    ]
    assert found == []


def test_no_template_or_script_names_a_command_or_a_flag():
    web = PACKAGE / "web"
    files = [*web.glob("templates/*.html"), *web.glob("static/*.js")]
    assert len(files) > 40
    assert [path.name for path in files if COMMAND.search(path.read_text("utf-8"))] == []


def test_every_code_in_the_catalogue_is_used():
    used = {node.value for tree in sources().values() for node in literals(tree)}
    # A family of codes may be named after an enum, as in f"state.when_{state}".
    built = (node.values for tree in sources().values() for node in ast.walk(tree) if isinstance(node, ast.JoinedStr))
    shapes = ("".join(re.escape(p.value) if isinstance(p, ast.Constant) else r"\w+" for p in parts) for parts in built)
    families = re.compile("|".join(shape for shape in shapes if re.match(r"[a-z_]+\\\.", shape)))
    assert [code for code in CODES if code not in used and not families.fullmatch(code)] == []


def refusals():
    """The names of the kinds of Refusal that take a message first."""
    classes = [node for tree in sources().values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    kinds, own = {"Refusal"}, set()
    while more := [one for one in classes if one.name not in kinds and kinds & set(map(name_of, one.bases))]:
        kinds |= {one.name for one in more}
        own |= {one.name for one in more if any(getattr(part, "name", "") == "__init__" for part in one.body)}
    return kinds - own, own


def is_plain(node, scope):
    """Whether this makes a plain string, or names a variable that is given one."""
    match node:
        case ast.Constant(str()) | ast.JoinedStr() | ast.BinOp():
            return True
        case ast.IfExp(_, one, other) | ast.BoolOp(_, [one, other]):
            return is_plain(one, scope) or is_plain(other, scope)
        case ast.Call(function):
            return name_of(function) in ("str", "join", "format", "strip", "replace", "storable")
        case ast.Name(name) if scope:
            given = (each for each in ast.walk(scope) if isinstance(each, ast.Assign))
            return any(is_plain(each.value, None) for each in given if name in map(name_of, each.targets))
    return False


def test_every_refusal_is_given_a_phrase():
    kinds, with_own_words = refusals()
    found = set()
    for path, tree in sources().items():
        for scope in ast.walk(tree):
            if isinstance(scope, ast.FunctionDef | ast.AsyncFunctionDef):
                takers = kinds
            elif isinstance(scope, ast.ClassDef) and scope.name in with_own_words:
                takers = {"__init__"}
            else:
                continue
            calls = (node for node in ast.walk(scope) if isinstance(node, ast.Call) and name_of(node.func) in takers)
            found |= {place(path, call) for call in calls if call.args and is_plain(call.args[0], scope)}
    assert sorted(found) == []
