"""Split Pyomo expressions into affine parts and small nonlinear elements that can be grouped by shape."""

from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import value

from sfe_opt.common import InputError

CONSTANT = -1
Affine = dict[int, float]  # Coefficients by variable number, with the constant under CONSTANT.
Shape = str | tuple[Any, ...]  # "x" is an affine leaf, "c" a constant, a tuple an operator and operands.
Element = tuple[float, Shape, list[Any]]  # A multiplier, a shape, and the leaves in order.

_PRODUCTS = (nodes.ProductExpression, nodes.MonomialTermExpression)


class Splitter:
    """Numbers the free variables as it meets them. Parameters and fixed variables become constants."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}

    def number(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number

    def split(self, expression: Any) -> tuple[Affine, list[Element]]:
        affine: Affine = {CONSTANT: 0.0}
        elements: list[Element] = []
        self._add(expression, 1.0, affine, elements)
        return affine, elements

    def _add(self, node: Any, scale: float, affine: Affine, elements: list[Element]) -> None:
        kind = node.__class__
        if kind in native_numeric_types:
            affine[CONSTANT] += scale * node
        elif kind is nodes.LinearExpression:
            self._add_linear(node, scale, affine, elements)
        elif kind in _PRODUCTS:
            left, right = node.args
            if left.__class__ in native_numeric_types:
                self._add(right, scale * left, affine, elements)
            else:
                self._add_product(left, right, scale, affine, elements)
        elif kind is nodes.SumExpression:
            for term in node.args:
                self._add(term, scale, affine, elements)
        elif node.is_variable_type() and not node.fixed:
            number = self.number(node)
            affine[number] = affine.get(number, 0.0) + scale
        elif node.is_variable_type() or not node.is_potentially_variable():
            affine[CONSTANT] += scale * value(node)
        elif node.is_named_expression_type():
            self._add(node.expr, scale, affine, elements)
        elif kind is nodes.NegationExpression:
            self._add(node.args[0], -scale, affine, elements)
        else:
            self._add_operator(node, scale, affine, elements)

    def _add_linear(self, node: Any, scale: float, affine: Affine, elements: list[Element]) -> None:
        """A fast path, since most of a model is plain multiples of variables already numbered."""
        numbers = self._numbers
        for term in node.args:
            if term.__class__ is nodes.MonomialTermExpression:
                factor, variable = term.args
                if factor.__class__ is float and (number := numbers.get(id(variable))) is not None:
                    affine[number] = affine.get(number, 0.0) + scale * factor
                    continue
            self._add(term, scale, affine, elements)

    def _add_product(self, left: Any, right: Any, scale: float, affine: Affine, elements: list[Element]) -> None:
        first, first_leaves = self._operand(left)
        if first == "c":
            self._add(right, scale * first_leaves[0], affine, elements)
            return
        second, second_leaves = self._operand(right)
        if second == "c":
            self._add(left, scale * second_leaves[0], affine, elements)
        else:
            elements.append((scale, ("times", first, second), first_leaves + second_leaves))

    def _add_operator(self, node: Any, scale: float, affine: Affine, elements: list[Element]) -> None:
        if isinstance(node, nodes.UnaryFunctionExpression):
            name = node.getname()
        elif isinstance(node, nodes.PowExpression | nodes.DivisionExpression):
            name = "power" if isinstance(node, nodes.PowExpression) else "divide"
        else:
            raise InputError(f"{node.getname()} is not smooth. Write the model with arithmetic and functions.")
        shapes, leaves = zip(*map(self._operand, node.args), strict=True)
        if all(shape == "c" for shape in shapes):
            affine[CONSTANT] += scale * value(node)
        elif name == "divide" and shapes[1] == "c":
            self._add(node.args[0], scale / leaves[1][0], affine, elements)
        elif name == "power" and shapes[1] == "c":
            # The exponent is part of the shape, so that whole powers stay smooth at zero.
            elements.append((scale, ("raise", leaves[1][0], shapes[0]), leaves[0]))
        else:
            elements.append((scale, (name, *shapes), [leaf for part in leaves for leaf in part]))

    def _operand(self, node: Any) -> tuple[Shape, list[Any]]:
        affine, elements = self.split(node)
        shape = "x" if len(affine) > 1 else "c"
        leaves: list[Any] = [affine if shape == "x" else affine[CONSTANT]]
        if not elements:
            return shape, leaves
        shapes: list[Shape] = [shape]
        for multiplier, element_shape, element_leaves in elements:
            shapes.append(("times", "c", element_shape))
            leaves += [multiplier, *element_leaves]
        return ("plus", *shapes), leaves
