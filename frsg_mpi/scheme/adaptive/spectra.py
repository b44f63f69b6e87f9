"""What an element's chaos spectrum says about the error of each rule. Rows are (slots, variables, points)."""

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.compiler.scalar import compiled, part_of_compiled

FIRST_DECAY = 0.02  # of the energy from degree 1 to 2, while only the first is known


@part_of_compiled
def _product(counts: Array) -> int:
    total = 1
    for count in counts:
        total *= count
    return total


@compiled
def deviations(rows: Array, firsts: Array, counts: Array, weights: Array, mean_weights: Array) -> Array:
    """(elements, variables), averaged over the element. `counts` is (elements, inputs)."""
    variables, points = rows.shape[1], rows.shape[2]
    flat, result = rows.reshape(len(rows), variables * points), np.zeros((len(firsts), variables))
    first_moments, second_moments = np.empty(variables * points), np.empty(variables * points)
    for element in range(len(firsts)):
        first, count = firsts[element], _product(counts[element])
        base = flat[first + count // 2]
        for value in range(len(base)):
            first_moments[value], second_moments[value] = 0.0, 0.0
        for slot in range(first, first + count):
            row, weight = flat[slot], weights[slot]
            for value in range(len(base)):
                first_moments[value] += weight * (row[value] - base[value])
                second_moments[value] += weight * (row[value] - base[value]) ** 2
        for value in range(len(base)):
            deviation = np.sqrt(max(second_moments[value] - first_moments[value] ** 2, 0.0))
            result[element, value // points] += mean_weights[element, value % points] * deviation
    return result


@compiled
def steepness(rows: Array, firsts: Array, counts: Array, weights: Array, mean_weights: Array) -> Array:
    """(elements, variables): E[s] E[s / |mean| of the first variable], where s is the deviation over the element's
    points. Its integral vanishes with the mesh's width, except at a jump."""
    variables, points = rows.shape[1], rows.shape[2]
    result = np.zeros((len(firsts), variables))
    for element in range(len(firsts)):
        first, count, relative = firsts[element], _product(counts[element]), 0.0
        for slot in range(first, first + count if count > 1 else first):
            for variable in range(variables):
                mean, square = 0.0, 0.0
                for point in range(points):
                    mean += mean_weights[element, point] * rows[slot, variable, point]
                    square += mean_weights[element, point] * rows[slot, variable, point] ** 2
                spread = np.sqrt(max(square - mean * mean, 0.0))
                result[element, variable] += weights[slot] * spread
                if variable == 0:
                    relative += weights[slot] * spread / max(abs(mean), spread, 1e-300)
        for variable in range(variables):
            result[element, variable] *= relative
    return result


@part_of_compiled
def _combine(factors: Array, rows: Array, result: Array) -> None:
    """result = factors @ rows. Rows are short, so each sweep takes four."""
    whole = len(factors) - len(factors) % 4
    for value in range(len(result)):
        result[value] = 0.0
    for row in range(0, whole, 4):
        for value in range(len(result)):
            total = result[value]
            for offset in range(4):
                total += factors[row + offset] * rows[row + offset, value]
            result[value] = total
    for row in range(whole, len(factors)):
        for value in range(len(result)):
            result[value] += factors[row] * rows[row, value]


@part_of_compiled
def _add_energies(line: Array, to_modes: Array, scales: Array, modes: Array, energies: Array) -> None:
    """Add the squares of the modes along a line (nodes, values) to `energies` (degrees, variables)."""
    count, size, variables = len(to_modes), len(scales), energies.shape[1]
    points = size // variables
    for degree in range(1, count):
        _combine(to_modes[degree, :count], line, modes)
        for variable in range(variables):
            total = 0.0
            for value in range(variable * points, (variable + 1) * points):
                total += scales[value] * modes[value] ** 2
            energies[degree, variable] += total


@part_of_compiled
def _condition(slots: Array, weights: Array, after: int, to_modes: Array, given: Array, scratch: Array) -> None:
    """For each node of one input, `given` gets the mean and the deviation over the other inputs.

    The first row of `scratch` gets the expected square of the slope along this input.
    """
    count, size = len(to_modes), slots.shape[1]
    means, spreads, slopes, slope, base = given[0], given[1], scratch[0], scratch[1], slots[len(slots) // 2]
    for value in range(size):
        slopes[value] = 0.0
    for node in range(count):
        for value in range(size):
            means[node, value], spreads[node, value] = 0.0, 0.0
    for line in range(len(slots) // count):
        first = line // after * after * count + line % after
        weight = weights[first] / to_modes[0, 0]
        for value in range(size):
            slope[value] = 0.0
        for node in range(count):
            row, factor = slots[first + node * after], to_modes[1, node]
            for value in range(size):
                change = row[value] - base[value]
                means[node, value] += weight * change
                spreads[node, value] += weight * change * change
                slope[value] += factor * change
        for value in range(size):
            slopes[value] += weight * slope[value] ** 2
    for node in range(count):
        for value in range(size):
            spreads[node, value] = np.sqrt(max(spreads[node, value] - means[node, value] ** 2, 0.0))


@part_of_compiled
def _last_degrees(count: int) -> int:
    """How many of those that some nodes hold tell what comes next."""
    return 2 if count == 6 else max(1, (count - 1) // 3)


@part_of_compiled
def _unseen(spectrum: Array, count: int) -> tuple[float, float]:
    """The energy beyond the degrees that some nodes hold, and its decay: that of the last degrees, at least 1 / k³."""
    width = _last_degrees(count)
    last, earlier = 0.0, 0.0
    for step in range(width):
        last += spectrum[count - 1 - step]
        earlier += spectrum[max(count - 1 - width - step, 1)]
    decay = last / (earlier + 1e-300) if count > 2 else FIRST_DECAY
    if width > 1:
        decay **= 1 / width
    decay = min(decay, (count / (count + 1)) ** 3)
    return last / width * decay * np.sqrt(decay) ** (width - 1) / (1 - decay), decay


@part_of_compiled
def _fill_tails(energies: Array, factors: Array, ladder: Array, spectrum: Array, tails: Array) -> None:
    """The energy that each level leaves out, in the variable where it weighs most.

    A coarser rule is judged no better than it would judge itself, or an element would go to and fro.
    """
    count = len(energies)
    for degree in range(count):
        spectrum[degree] = 0.0
        for variable in range(len(factors)):
            spectrum[degree] = max(spectrum[degree], factors[variable] * energies[degree, variable])
    unseen, decay = _unseen(spectrum, count)
    for level in range(len(tails)):
        nodes = ladder[level]
        if nodes > 3 * count:
            break
        tail = unseen * decay ** max(nodes - count, 0)
        for degree in range(nodes, count):
            tail += spectrum[degree]
        if 1 < nodes < count:
            tail = max(tail, _unseen(spectrum, nodes)[0])
        tails[level] = tail
    tails[0] = max(tails[0], spectrum[0])


@part_of_compiled
def _fill_ends(spectrum: Array, count: int, ladder: Array, ends: Array) -> None:
    """The energy in each of the last degrees of each level. A slope and a curvature say nothing of noise."""
    decay = _unseen(spectrum, count)[1]
    for level in range(len(ends)):
        nodes = min(ladder[level], count)
        if nodes > 3:
            width, total = _last_degrees(nodes), 0.0
            for degree in range(nodes - width, nodes):
                total += spectrum[degree]
            ends[level] = total / width * decay ** (ladder[level] - nodes)


@compiled
def fill_tails(
    rows: Array,
    firsts: Array,
    levels: Array,
    counts: Array,
    weights: Array,
    mean_weights: Array,
    to_modes: Array,
    ladder: Array,
    factors: Array,
    tails: Array,
    offset: int,
) -> None:
    """Fill `tails` (kinds, elements, inputs, levels) with the energy that each rule along each input would leave out,
    in the worst variable, as `factors` (elements, kinds, variables) weigh those. Both start `offset` elements earlier.
    A further table of the tails gets the energy at each rule's end, as the last kind weighs it.

    The other inputs' rules average out much of what varies with this one. What counts is the rest: how the mean
    and the deviation over the others depend on it. But a single node would lose all of its effect for good.
    """
    variables, points = rows.shape[1], rows.shape[2]
    size, first_nodes = variables * points, np.cumsum(ladder) - ladder
    flat, energies, spectrum = rows.reshape(len(rows), size), np.empty((ladder[-1], variables)), np.empty(ladder[-1])
    scales, scratch, given = np.empty(size), np.empty((2, size)), np.empty((2, ladder[-1], size))
    for element in range(len(firsts)):
        first, total = firsts[element], _product(counts[element])
        if total == 1:
            continue
        for variable in range(variables):
            for point in range(points):
                scales[variable * points + point] = mean_weights[element, point]
        slots, after = flat[first : first + total], total
        for axis in range(counts.shape[1]):
            count, first_node = counts[element, axis], first_nodes[levels[element, axis]]
            after //= count
            if count == 1:
                continue
            matrix, own = to_modes[axis, first_node : first_node + count], energies[:count]
            own[:] = 0.0
            if count == total:
                _add_energies(slots, matrix, scales, scratch[1], own)
            else:
                _condition(slots, weights[first:], after, matrix, given, scratch)
                _add_energies(given[0], matrix, scales, scratch[1], own)
                _add_energies(given[1], matrix, scales, scratch[1], own)
                for value in range(size):
                    own[0, value // points] += scales[value] * scratch[0, value]
            for kind in range(len(tails) - 1):
                _fill_tails(own, factors[offset + element, kind], ladder, spectrum, tails[kind, offset + element, axis])
            _fill_ends(spectrum, count, ladder, tails[-1, offset + element, axis])
