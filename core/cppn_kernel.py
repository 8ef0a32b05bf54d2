"""Evaluates a `Cppn` with the arithmetic of neat-python's `FeedForwardNetwork`."""

import math

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean

# In the order of `cppn.ACTIVATIONS` and `cppn.AGGREGATIONS`.
SIGMOID, TANH, SIN, GAUSS, RELU, ELU, LELU, SELU, SOFTPLUS = range(9)
IDENTITY, CLAMPED, INV, LOG, EXP, ABS, HAT, SQUARE, CUBE = range(9, 18)
SUM, PRODUCT, MAX, MIN, MAXABS, MEDIAN, MEAN = range(7)

SELU_SCALE = 1.0507009873554805
SELU_ALPHA = 1.6732632423543772


@kernel
def activate(nodes: Floats, links: Floats, outputs: int, points: Floats) -> Floats:
    """The outputs (outputs, n) at points (n, inputs). A node is evaluated once all its sources have been."""
    count, inputs = points.shape
    values = np.zeros((inputs + len(nodes), count))
    done = np.zeros(inputs + len(nodes), np.bool_)
    for column in range(inputs):
        done[column] = True
        for point in range(count):
            values[column, point] = points[point, column]

    sources = np.empty(len(links), np.int64)
    weights = np.empty(len(links))
    terms = np.empty(len(links))
    for _ in range(len(nodes)):
        for node in range(len(nodes)):
            if done[inputs + node]:
                continue
            found, ready = 0, True
            for link in range(len(links)):
                if links[link, 1] == nodes[node, 0]:
                    sources[found], weights[found] = _row_of(links[link, 0], nodes, inputs), links[link, 2]
                    ready &= done[sources[found]]
                    found += 1
            if not ready:
                continue
            row, gathers, squashes = inputs + node, int(nodes[node, 2]), int(nodes[node, 1])
            if gathers == SUM and found:
                _add_up(values, row, sources, weights, found)
            else:
                for point in range(count):
                    for term in range(found):
                        terms[term] = values[sources[term], point] * weights[term]
                    values[row, point] = _aggregate(gathers, terms, found)
            for point in range(count):
                values[row, point] = _squash(squashes, nodes[node, 3] + nodes[node, 4] * values[row, point])
            done[row] = True

    result = np.empty((outputs, count))
    for output in range(outputs):
        row = _row_of(float(output), nodes, inputs)
        for point in range(count):
            result[output, point] = values[row, point]
    return result


@lean
def _add_up(values: Floats, row: int, sources: Ints, weights: Floats, count: int) -> None:
    """What `_aggregate` gives for a sum, in the same order, but for all points at once."""
    for term in range(count):
        own, source, weight = values[row], values[sources[term]], weights[term]
        for point in range(len(own)):
            own[point] = own[point] + source[point] * weight if term else source[point] * weight


@kernel
def _row_of(key: float, nodes: Floats, inputs: int) -> int:
    if -inputs <= key < 0:
        return int(-key) - 1
    for node in range(len(nodes)):
        if nodes[node, 0] == key:
            return inputs + node
    raise ValueError("The network refers to a node that it does not have.")


@lean
def _aggregate(kind: int, terms: Floats, count: int) -> float:
    if count == 0:
        return 1.0 if kind == PRODUCT else 0.0
    if kind == MEDIAN:
        for placed in range(1, count):
            while placed > 0 and terms[placed] < terms[placed - 1]:
                terms[placed], terms[placed - 1] = terms[placed - 1], terms[placed]
                placed -= 1
        return (terms[(count - 1) // 2] + terms[count // 2]) / 2
    result = terms[0]
    for index in range(1, count):
        term = terms[index]
        if kind == PRODUCT:
            result *= term
        elif kind == MAX:
            result = max(result, term)
        elif kind == MIN:
            result = min(result, term)
        elif kind == MAXABS:
            result = term if abs(term) > abs(result) else result
        else:
            result += term
    return result / count if kind == MEAN else result


@kernel
def _squash(kind: int, z: float) -> float:
    if kind == SIGMOID:
        return 1.0 / (1.0 + math.exp(-_clamp(5.0 * z, 60.0)))
    if kind == TANH:
        return math.tanh(_clamp(2.5 * z, 60.0))
    if kind == SIN:
        return math.sin(_clamp(5.0 * z, 60.0))
    if kind == GAUSS:
        return math.exp(-5.0 * _clamp(z, 3.4) ** 2)
    if kind == RELU:
        return z if z > 0.0 else 0.0
    if kind == ELU:
        return z if z > 0.0 else math.exp(z) - 1.0
    if kind == LELU:
        return z if z > 0.0 else 0.005 * z
    if kind == SELU:
        return SELU_SCALE * z if z > 0.0 else SELU_SCALE * SELU_ALPHA * (math.exp(z) - 1.0)
    if kind == SOFTPLUS:
        return 0.2 * math.log(1.0 + math.exp(_clamp(5.0 * z, 60.0)))
    if kind == CLAMPED:
        return _clamp(z, 1.0)
    if kind == INV:
        return 1.0 / z if z != 0.0 else 0.0
    if kind == LOG:
        return math.log(max(1e-7, z))
    if kind == EXP:
        return math.exp(_clamp(z, 60.0))
    if kind == ABS:
        return abs(z)
    if kind == HAT:
        return max(0.0, 1.0 - abs(z))
    if kind == SQUARE:
        return z * z
    if kind == CUBE:
        return math.pow(z, 3.0)
    return z


@kernel
def _clamp(z: float, limit: float) -> float:
    return max(-limit, min(limit, z))
