"""Turns kernels into C++, a statement for a statement. `arrays.hpp` has what that code calls.

A kernel is annotated Python over bools, ints, floats, complex numbers, tuples and numpy arrays. It
may use loops, slices, `@`, other kernels, the constants above it in its module, and the functions
in `_Kernel._call`. Anything else is refused, with its line. It differs from Python in these ways:

- An int has 64 bits. A float gives inf or NaN where Python would raise an error.
- Arithmetic on arrays needs equal shapes, or a number. `@` skips zeros, so that 0·NaN is 0.
- `table[i]` is a row where the kernel goes on to index it or to pass it as an array.
"""

import ast
import builtins
import cmath
import inspect
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from types import ModuleType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

#: A C++ type by its name, or a tuple of types.
Type = Any
#: Each of these can hold those before it.
BOOL, BYTE, INT, FLOAT, COMPLEX = _NUMBERS = "bool", "std::uint8_t", "Int", "double", "Complex"
FLOATS, SHAPE, VOID = "Array<double>", "Shape", "void"
_TYPES: dict[Any, Type] = {
    bool: BOOL,
    int: INT,
    float: FLOAT,
    complex: COMPLEX,
    type(None): VOID,
    np.bool_: BOOL,
    np.uint8: BYTE,
    np.int64: INT,
    np.float64: FLOAT,
    np.complex128: COMPLEX,
}
_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Pow: "power",
    ast.Mod: "modulo",
    ast.FloorDiv: "quotient",
    ast.MatMult: "matmul",
}
_FUNCTORS = {"+": "plus", "-": "minus", "*": "multiplies", "/": "divides"}
_OF_FLOATS: dict[Any, str] = {
    math.radians: "radians",
    math.degrees: "degrees",
    np.rint: "std::rint",
    float: "double",
    **{
        getattr(math, name): f"std::{name}"
        for names in (
            ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
            ("sqrt", "hypot", "exp", "expm1", "log", "log1p", "log2", "log10", "erf", "copysign"),
        )
        for name in names
    },
}


class UnsupportedError(Exception):
    pass


class Value(NamedTuple):
    code: str
    type: Type


def translated(sources: Mapping[Any, Any]) -> tuple[str, list[str]]:
    """The C++ of the functions in `sources`, and the name that each has there."""
    kernels: dict[Any, _Kernel] = {}
    for number, (name, function) in enumerate(sources.items()):
        kernels[name] = _Kernel(function, f"{function.__name__.strip('_')}_{number}", kernels)
    heads = [f"{kernel.head};" for kernel in kernels.values()]
    bodies = [kernel.definition() for kernel in kernels.values()]
    return "\n".join(heads + bodies), [kernel.name for kernel in kernels.values()]


def _annotated(hint: Any) -> Type:
    parts = get_args(hint)
    if get_origin(hint) is tuple:
        return FLOATS if parts == (float, ...) else tuple(map(_annotated, parts))
    if parts:  # NDArray[element], which each version of numpy spells in its own way.
        return f"Array<{_TYPES[(get_args(parts[-1]) or parts)[0]]}>"
    return _TYPES[hint]


def _spelled(kind: Type) -> str:
    if not isinstance(kind, tuple):
        return kind
    if len(set(kind)) == 1:
        return f"std::array<{_spelled(kind[0])}, {len(kind)}>"
    return f"std::tuple<{', '.join(map(_spelled, kind))}>"


def _is_array(kind: Type) -> bool:
    return isinstance(kind, str) and kind.startswith("Array<")


def _joined(*kinds: Type) -> Type:
    """The type that can hold all of these."""
    if len(set(kinds)) == 1:
        return kinds[0]
    if all(kind in _NUMBERS for kind in kinds):
        return max(kinds, key=_NUMBERS.index)
    if all(isinstance(kind, tuple) and len(kind) == len(kinds[0]) for kind in kinds):
        return tuple(map(_joined, *kinds))
    raise UnsupportedError(f"no one type holds {' and '.join(map(_spelled, kinds))}")


def _tuple(parts: Sequence[Value]) -> Value:
    kind = tuple(part.type for part in parts)
    return Value(f"({_spelled(kind)}{{{', '.join(part.code for part in parts)}}})", kind)


def _parts(value: Value, count: int = 0) -> list[Value]:
    if isinstance(value.type, tuple):
        return [Value(f"std::get<{i}>({value.code})", kind) for i, kind in enumerate(value.type)]
    return [_element(value, [Value(f"Int({i})", INT)]) for i in range(count)]


def _as(kind: Type, value: Value) -> str:
    if value.type == kind:
        return value.code
    if kind == SHAPE:
        sizes = _parts(value) if isinstance(value.type, tuple) else [value]
        return f"Shape{{{len(sizes)}, {{{', '.join(_as(INT, size) for size in sizes)}}}}}"
    if kind == FLOATS and isinstance(value.type, tuple):
        return f"array({_as((FLOAT,) * len(value.type), value)})"
    if _joined(kind, value.type) != kind and (kind, value.type) != (BYTE, INT):
        raise UnsupportedError(f"{_spelled(value.type)} is given for {_spelled(kind)}")
    if not isinstance(kind, tuple):
        return f"{kind}({value.code})"
    parts = zip(kind, _parts(Value("each", value.type)), strict=True)
    converted = _tuple([Value(_as(to, part), to) for to, part in parts])
    return f"[](const auto& each) {{ return {converted.code}; }}({value.code})"


def _element(of: Value, indices: Sequence[Value]) -> Value:
    at = ", ".join(_as(INT, index) for index in indices)
    if _is_array(of.type):
        return Value(f"{of.code}({at})", of.type[len("Array<") : -1])
    if of.type == SHAPE:
        return Value(f"{of.code}[{at}]", INT)
    if not isinstance(of.type, tuple):
        raise UnsupportedError(f"{of.type} has no elements")
    kind, size = _joined(*of.type), len(of.type)
    return Value(f"{_as((kind,) * size, of)}[checked({at}, {size})]", kind)


def _length(of: Value) -> Value:
    if isinstance(of.type, tuple):
        return _literal(len(of.type))
    return Value(f"Int({of.code}.axes)" if of.type == SHAPE else f"{of.code}.shape[0]", INT)


def _literal(value: Any) -> Value:
    match value.item() if isinstance(value, np.generic) else value:
        case bool(flag):
            return Value(str(flag).lower(), BOOL)
        case int(number):
            return Value(f"Int({int(number)})", INT)
        case float(number):
            text = repr(number).replace("inf", "HUGE_VAL").replace("nan", "double(NAN)")
            return Value(f"({text})", FLOAT)
        case complex() as number:
            return Value(f"Complex({number.real!r}, {number.imag!r})", COMPLEX)
        case tuple():
            return _tuple([*map(_literal, value)])
        case np.ndarray():
            kind, shape = _TYPES[value.dtype.type], _as(SHAPE, _literal(value.shape))
            data = ", ".join(_literal(one).code for one in value.flat)
            held = f"[] {{ static const {kind} data[] = {{{data}}}; return data; }}()"
            return Value(f"Array<{kind}>({held}, {shape})", f"Array<{kind}>")
    raise UnsupportedError(f"a {type(value).__name__} is no constant")


def _arithmetic(operator: ast.AST, left: Value, right: Value) -> Value:
    sign = _SIGNS[type(operator)]
    if _is_array(left.type) or _is_array(right.type):
        a, b = (_as(FLOATS if _is_array(one.type) else FLOAT, one) for one in (left, right))
        how = "matmul(" if sign == "matmul" else f"each(std::{_FUNCTORS[sign]}<double>(), "
        return Value(f"{how}{a}, {b})", FLOATS)
    kind = _joined(left.type, right.type, {"/": FLOAT, "&": BOOL, "|": BOOL}.get(sign, INT))
    a, b = _as(kind, left), _as(kind, right)
    if sign == "power" and right == _literal(2):
        return Value(f"square({a})", kind)
    return Value(f"{sign}({a}, {b})" if sign.isalpha() else f"{kind}({a} {sign} {b})", kind)


class _Kernel:
    def __init__(self, function: Any, name: str, kernels: Mapping[Any, "_Kernel"]) -> None:
        self.name, self._function, self._kernels = name, function, kernels
        module: Any = ast.parse(textwrap.dedent(inspect.getsource(function)))
        self._tree = module.body[0]
        self._line = 1
        hints = get_type_hints(function)
        self.result = self._located(lambda: _annotated(hints["return"]))
        names = [argument.arg for argument in self._tree.args.args]
        self.arguments = self._located(lambda: {name: _annotated(hints[name]) for name in names})
        nodes = [node for statement in self._tree.body for node in ast.walk(statement)]
        self._assigned = {
            n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
        }
        self._types = dict(self.arguments)
        #: The variables that are used as arrays.
        self._rows: set[str] = set()
        declared = (
            f"{_spelled(kind)} {name}_"
            if name in self._assigned or not _is_array(kind)
            else f"const {kind}& {name}_"
            for name, kind in self.arguments.items()
        )
        loops = any(isinstance(node, ast.For | ast.While) for node in nodes)
        manner = "static" if loops else "static inline"
        self.head = f"{manner} {_spelled(self.result)} {self.name}({', '.join(declared)})"

    def definition(self) -> str:
        """A variable has one type, so go through the body until no type has had to grow."""
        while True:
            before = dict(self._types), set(self._rows)
            try:
                body = self._located(lambda: self._block(self._tree.body))
            except UnsupportedError:
                if self._rows == before[1]:
                    raise
            if self._rows != before[1]:
                self._types = dict(self.arguments)
            elif self._types == before[0]:
                break
        own = (item for item in self._types.items() if item[0] not in self.arguments)
        variables = "".join(f"{_spelled(kind)} {name}_{{}};\n" for name, kind in own)
        end = "" if self.result == VOID else 'raise(PyExc_TypeError, "a kernel returned None");'
        return f"{self.head} {{\n{variables}{body}{end}}}"

    def _located(self, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except (UnsupportedError, KeyError, ValueError, AttributeError) as error:
            code = self._function.__code__
            place = f"{code.co_filename}:{code.co_firstlineno + self._line - 1}"
            raise UnsupportedError(f"{place}: cannot be compiled: {error}") from error

    def _block(self, statements: Sequence[ast.stmt]) -> str:
        return "".join(f"{self._statement(statement)}\n" for statement in statements)

    def _statement(self, node: ast.stmt) -> str:
        self._line = node.lineno
        match node:
            case ast.Expr(ast.Constant()) | ast.Pass():
                return ""
            case ast.Break() | ast.Continue() | ast.Return(None):
                return f"{type(node).__name__.lower()};"
            case ast.Expr(value):
                return f"{self._value(value).code};"
            case ast.Return(ast.expr() as value):
                return f"return {_as(self.result, self._value(value, self.result))};"
            case ast.Assign(targets, value):
                return self._assign(targets, self._value(value, self._wanted(targets[0])))
            case ast.AugAssign(target, operator, value):
                old = self._value(target)
                new = _arithmetic(operator, old, self._value(value))
                if _is_array(old.type):
                    return f"{old.code}.assign({new.code});"
                return self._assign([target], new)
            case ast.If(test, body, rest):
                head = f"if ({self._truth(test)}) {{\n{self._block(body)}}}"
                return head + (f" else {{\n{self._block(rest)}}}" if rest else "")
            case ast.While(test, body, []):
                return f"while ({self._truth(test)}) {{\n{self._block(body)}}}"
            case ast.For(target, over, body, []):
                head, item = self._loop(over)
                return f"{{ {head} {{\n{self._assign([target], item)}\n{self._block(body)}}} }}"
        raise UnsupportedError(ast.unparse(node).splitlines()[0])

    def _loop(self, over: ast.expr) -> tuple[str, Value]:
        """The head of a loop, and its item."""
        index = Value("index", INT)
        match over:
            case ast.Call(ast.Name("range"), limits):
                start, stop, step = "0", *(_as(INT, self._value(one)) for one in limits[:1]), "1"
                if limits[1:]:
                    start, stop, step, *_ = *(_as(INT, self._value(one)) for one in limits), step
                head = f"for (Int index = {start}, stop = {stop}, step = {step}; "
                return head + "step > 0 ? index < stop : index > stop; index += step)", index
            case ast.Call(ast.Name("enumerate"), [inner]):
                head, item = self._loop(inner)
                if not head.startswith("for"):
                    return head, _tuple([index, item])
        values = self._value(over, FLOATS)
        items = Value("items", values.type)
        head = f"for (Int index = 0; index < {_length(items).code}; index++)"
        return f"const auto items = {values.code}; {head}", _element(items, [index])

    def _wanted(self, target: ast.expr) -> Type:
        if isinstance(target, ast.Tuple):
            return tuple(map(self._wanted, target.elts))
        return FLOATS if isinstance(target, ast.Name) and target.id in self._rows else None

    def _assign(self, targets: Sequence[ast.expr], value: Value) -> str:
        stores = " ".join(self._store(target, Value("value", value.type)) for target in targets)
        return f"{{ const auto value = {value.code}; {stores} }}"

    def _store(self, target: ast.expr, value: Value) -> str:
        match target:
            case ast.Name("_"):
                return ""
            case ast.Name(name):
                if name not in self.arguments:
                    self._types[name] = _joined(self._types.get(name, value.type), value.type)
                return f"{name}_ = {_as(self._types[name], value)};"
            case ast.Tuple(targets):
                pairs = zip(targets, _parts(value, len(targets)), strict=True)
                check = f"require({_length(value).code} == {len(targets)}); "
                return check + " ".join(self._store(*pair) for pair in pairs)
            case ast.Subscript(base):
                place = self._value(target, value.type)
                if _is_array(place.type):
                    return f"{place.code}.assign({value.code});"
                array = self._value(base, FLOATS).code
                element = f"{array}.writable().element{place.code.removeprefix(array)}"
                return f"{element} = {_as(place.type, value)};"
        raise UnsupportedError(ast.unparse(target))

    def _truth(self, node: ast.expr) -> str:
        value = self._value(node)
        return f"bool({_as(_joined(value.type, BOOL), value)})"

    def _global(self, node: ast.expr) -> Any:
        """What a name outside the kernel stands for, or None."""
        match node:
            case ast.Name(name) if name not in self._assigned and name not in self.arguments:
                return self._function.__globals__.get(name, getattr(builtins, name, None))
            case ast.Attribute(base, name) if isinstance(self._global(base), ModuleType):
                return getattr(self._global(base), name)
        return None

    def _value(self, node: ast.expr, wanted: Type = None) -> Value:
        """`wanted` only tells whether `table[i]` is to be a row."""
        if (constant := self._global(node)) is not None:
            return _literal(constant)
        match node:
            case ast.Constant(value):
                return _literal(value)
            case ast.Name(name):
                self._rows |= {name} if _is_array(wanted) else set()
                return Value(f"{name}_", self._types[name])
            case ast.Tuple(parts):
                kinds = wanted if isinstance(wanted, tuple) else [None] * len(parts)
                return _tuple([self._value(*pair) for pair in zip(parts, kinds, strict=True)])
            case ast.BinOp(left, operator, right):
                wanted = FLOATS if isinstance(operator, ast.MatMult) else None
                return _arithmetic(operator, self._value(left, wanted), self._value(right, wanted))
            case ast.UnaryOp(ast.Not(), operand):
                return Value(f"(!{self._truth(operand)})", BOOL)
            case ast.UnaryOp(ast.USub(), operand):
                return _arithmetic(ast.Mult(), _literal(-1), self._value(operand))
            case ast.BoolOp(operator, operands):
                values = [self._value(operand) for operand in operands]
                kind = _joined(BOOL, *(value.type for value in values))
                form = "({} ?: {})" if isinstance(operator, ast.Or) else "({} ? {} : 0)"
                code = reduce(form.format, [_as(kind, value) for value in values])
                return Value(f"{kind}{code}", kind)
            case ast.Compare(first, operators, others):
                values = [self._value(operand) for operand in (first, *others)]
                kind = _joined(INT, *(value.type for value in values))
                tests = zip(values, operators, values[1:], strict=False)
                parts_ = (f"{_as(kind, a)} {_SIGNS[type(op)]} {_as(kind, b)}" for a, op, b in tests)
                return Value(f"({' && '.join(parts_)})", BOOL)
            case ast.IfExp(test, yes, no):
                a, b = self._value(yes, wanted), self._value(no, wanted)
                kind = _joined(a.type, b.type)
                return Value(f"({self._truth(test)} ? {_as(kind, a)} : {_as(kind, b)})", kind)
            case ast.Subscript(base, index):
                return self._subscript(self._value(base, FLOATS), index, _is_array(wanted))
            case ast.Attribute(base, "real" | "imag" as part):
                return Value(f"std::{part}({self._value(base).code})", FLOAT)
            case ast.Attribute(base, "shape" | "size" | "T" as name):
                code, kind = self._value(base, FLOATS)
                forms = {"shape": ("shape", SHAPE), "size": ("shape.size()", INT)}
                member, kind = forms.get(name, ("transposed()", kind))
                return Value(f"{code}.{member}", kind)
            case ast.Call(function, arguments, named) if all(k.arg == "dtype" for k in named):
                return self._call(function, [*arguments, *(k.value for k in named)])
        raise UnsupportedError(ast.unparse(node))

    def _subscript(self, of: Value, index: ast.expr, is_row: bool) -> Value:
        if isinstance(of.type, tuple) and isinstance(index, ast.Constant):
            return _parts(of)[ast.literal_eval(index)]
        indices = index.elts if isinstance(index, ast.Tuple) else [index]
        is_view = is_row or any(isinstance(one, ast.Slice) for one in indices)
        if not (is_view and _is_array(of.type)):
            return _element(of, [self._value(one) for one in indices])
        code, axis = of.code, 0
        for one in indices:
            if isinstance(one, ast.Slice) and not one.step:
                start = _as(INT, self._value(one.lower)) if one.lower else "0"
                stop = _as(INT, self._value(one.upper)) if one.upper else "INT64_MAX"
                code, axis = f"{code}.slice({axis}, {start}, {stop})", axis + 1
            else:
                code = f"{code}.pick({axis}, {_as(INT, self._value(one))})"
        return Value(code, of.type)

    def _call(self, node: ast.expr, arguments: list[ast.expr]) -> Value:
        function = self._global(node)
        if function is None and isinstance(node, ast.Attribute):
            if node.attr == "conjugate":
                return Value(f"std::conj({self._value(node.value).code})", COMPLEX)
            if node.attr in ("copy", "reshape"):
                code, kind = self._value(node.value, FLOATS)
                shape = ", ".join(_as(SHAPE, self._value(one)) for one in arguments)
                return Value(f"{code}.{node.attr}({shape})", kind)
        if kernel := self._kernels.get(function):
            pairs = zip(arguments, kernel.arguments.values(), strict=True)
            given = ", ".join(_as(kind, self._value(one, kind)) for one, kind in pairs)
            return Value(f"{kernel.name}({given})", kernel.result)
        if function in (np.empty, np.zeros, np.ones, np.empty_like, np.zeros_like):
            name, _, like = function.__name__.partition("_")
            first = self._value(arguments[0], FLOATS if like else None)
            shape = f"{first.code}.shape" if like else _as(SHAPE, first)
            kind = first.type if like else FLOATS
            kind = f"Array<{_TYPES[self._global(arguments[1])]}>" if arguments[1:] else kind
            how = f"empty({shape})" if name == "empty" else f"full({shape}, {int(name == 'ones')})"
            return Value(f"{kind}::{how}", kind)
        wanted = FLOATS if function in (len, np.diag) else None
        values = [self._value(one, wanted) for one in arguments]
        if function in (min, max):
            values = _parts(values[0]) if len(values) == 1 else values
            kind = _joined(*(value.type for value in values))
            form = f"{function.__name__}({{}}, {{}})"
            return Value(reduce(form.format, [_as(kind, value) for value in values]), kind)
        first = values[0]
        if function is len:
            return _length(first)
        if function is abs:
            return Value(f"std::abs({first.code})", FLOAT if first.type == COMPLEX else first.type)
        if function is int and first.type != FLOAT:
            return Value(_as(INT, first), INT)
        if function is np.array and isinstance(first.type, tuple):
            return Value(_as(FLOATS, first), FLOATS)
        if function is np.diag:
            return Value(f"diag({first.code})", FLOATS)
        if function is np.eye:
            return Value(f"eye({_as(INT, first)}, {_as(INT, values[-1])})", FLOATS)
        form, kind = {
            **{one: (f"{name}({{}})", FLOAT) for one, name in _OF_FLOATS.items()},
            **{one: (f"std::{one.__name__}({{}})", BOOL) for one in (math.isnan, math.isfinite)},
            **{one: (f"whole(std::{one.__name__}({{}}))", INT) for one in (math.floor, math.ceil)},
            int: ("whole({})", INT),
            complex: ("Complex({})", COMPLEX),
            cmath.rect: ("std::polar({})", COMPLEX),
        }.get(function, ("", VOID))
        if not form:
            raise UnsupportedError(f"{ast.unparse(node)} is no kernel")
        return Value(form.format(", ".join(_as(FLOAT, value) for value in values)), kind)
