"""The flux inside the elements, and the Runge–Kutta sums."""

from frsg_mpi.arrays import State, dot, unit_vectors
from frsg_mpi.compiler.control import loop
from frsg_mpi.compiler.memory import Index, Position, View, address_of, integer, packs_at_address
from frsg_mpi.compiler.packs import Operand
from frsg_mpi.compiler.tracing import Frame
from frsg_mpi.mesh.elements.operators import Element
from frsg_mpi.physics.equation import Equation, is_viscous
from frsg_mpi.scheme.kernels.chaos import at_nodes
from frsg_mpi.scheme.kernels.divergence import scaled_divergence
from frsg_mpi.scheme.kernels.layout import Block, BlockItem, Equations, Layout
from frsg_mpi.scheme.kernels.records import moments_on_sides
from frsg_mpi.scheme.terms.surface import SurfaceFlux
from frsg_mpi.scheme.terms.volume import VolumeTerm, credit_sources, volume_moments


class StageSum:
    """A slope is target = Δt · L(source). Otherwise target = (1 − share) · start + share · (source + Δt · L(source)),
    and the target may be the source. A stage that is not mixed has a share of 1.
    """

    def __init__(self, frame: Frame, layout: Layout, element: Element, is_slope: bool, is_mixed: bool) -> None:
        self.start, self.target = (layout.register(frame, name, element) for name in ("start", "target"))
        self.share, self.share_of_step = frame.numbers("share", 2)
        self._is_slope, self._is_mixed = is_slope, is_mixed

    def result(self, block: Index, moment: Position, source: View, changes: list[Operand]) -> list[Operand]:
        """The changes hold the share already."""
        bases = [0.0] * len(source) if self._is_slope else list(source)
        if self._is_mixed:
            bases = [u + (1 - self.share) * (u0 - u) for u0, u in zip(self.start[block, moment], bases, strict=True)]
        return [base + change for base, change in zip(bases, changes, strict=True)]


def update(
    frame: Frame,
    layout: Layout,
    element: Element,
    surface_flux: SurfaceFlux,
    terms: tuple[VolumeTerm, ...],
    is_slope: bool,
    is_mixed: bool,
) -> None:
    """One stage of u′ = L(u) = S − ∇·(F^D + F^C) / J: the flux inside, and its correction from the faces."""
    stage, source = StageSum(frame, layout, element, is_slope, is_mixed), layout.register(frame, "source", element)
    flux = _Flux(frame, layout, element, surface_flux)

    def advance(block: Index, moment: Position, changes: list[Operand]) -> None:
        stage.target[block, moment] = stage.result(block, moment, source[block, moment], changes)

    for item in frame.items(BlockItem.SIZE):
        block = item[BlockItem.BLOCK]
        records = frame.numbers("records", -1).packs_at(item[BlockItem.RECORDS], element.shape.sides * layout.record)
        other_register = stage.start if is_mixed else stage.target
        needed_soon = [other_register[block], records, source[item[BlockItem.NEXT_BLOCK]]]
        for geometry in (layout.metrics(frame, element, item), layout.inverse_jacobians(frame, element, item)):
            geometry.prefetch()
        own = Block(frame, layout, element, item, "source")
        rows = [own.state[: layout.carried], *surface_flux.inner_rows(own)]
        for point in loop(element.size):
            flux.project(rows, block, point, needed_soon)
        step = stage.share_of_step * layout.step(frame, block)
        divergence = scaled_divergence(frame, layout, element, item, -step)
        gains = volume_moments(own, terms)
        credit_sources(own, terms, gains)
        for moment, sides in moments_on_sides(frame, layout, element, item, range(layout.carried_moments)):
            inner_flux = flux.components(block, moment)
            common_flux = [value for side in sides for value in side]
            changes = divergence(inner_flux, common_flux)
            if gains is not None:
                changes = [change + step * gain for change, gain in zip(changes, gains[moment], strict=True)]
            advance(block, moment, changes)
        for moment in loop(layout.moments - layout.carried_moments) if layout.variables > layout.carried else ():
            advance(block, layout.carried_moments + moment, [0.0] * element.size)


class _Flux:
    """The moments of the flux at the solution points of one block: F̂ₖ = E[F(u) Φₖ].

    Components that equal another, or a conserved variable, are not projected again: Euler needs 5 of 8.
    A place counts through the variables, and then through the components along each axis.
    """

    def __init__(self, frame: Frame, layout: Layout, element: Element, surface_flux: SurfaceFlux) -> None:
        self.frame, self.layout, self.element, self._formula = frame, layout, element, surface_flux.inner_flux
        self.equations = Equations(frame, layout, element.size)
        places = self._first_places()
        places = [place if number % layout.variables < layout.carried else 0 for number, place in enumerate(places)]
        self.new = sorted({place for place in places if place >= layout.variables})
        self.projected = frame.scratch(len(self.new), layout.space.modes, element.size)
        # For each direction and moment: where its row starts, and how far that moves from block to block.
        self.rows = frame.integer_scratch(len(places), layout.space.modes, 2)
        source = layout.register(frame, "source", element)
        for component, place in enumerate(places):
            if place < layout.variables:
                home, stride = layout.by_variable(source[0])[place], 8 * layout.lanes * source.strides[0]
            else:
                home, stride = self.projected[self.new.index(place)], 0
            for mode in loop(layout.space.modes):
                self.rows[component, mode] = address_of(home[mode]), Index(integer(stride))

    def _components(self, equation: Equation, state: State) -> list[Operand]:
        return [value for axis in unit_vectors(equation.dimension) for value in self._formula(equation, state, axis)]

    def _first_places(self) -> list[int]:
        """For each component of the flux, the first place that holds the same formula.

        A trial on arbitrary packs shows which are the same; the compiler discards its instructions.
        """
        variables = self.layout.variables
        derivatives = self.element.shape.dimension * is_viscous(self.layout.equation)
        state = list(self.frame.scratch(variables * (1 + derivatives)))
        components = self._components(self.equations.at(0, 0)(0), state.copy())
        formulas, places = state[:variables] + components, []
        for number, component in enumerate(components):
            # The update may overwrite the source, one variable after another, so only a later one can stand in.
            candidates = range(number % variables, len(formulas))
            places.append(next(place for place in candidates if formulas[place] is component))
        return places

    def project(self, rows: list[View], block: Index, point: Position, needed_soon: list[View]) -> None:
        """Fill in one solution point, and meanwhile fetch its share of some arrays."""
        space, equation_at = self.layout.space, self.equations.at(block, point)

        def new_components(values: State, node: Position) -> State:
            for array in needed_soon:
                array.prefetch(point * space.nodes + node, self.element.size * space.nodes)
            variables = self.layout.variables
            components = self._components(equation_at(node), [*values, *[0.0] * (variables - self.layout.carried)])
            return [components[place - variables] for place in self.new]

        moments = [own[:, :, point] for own in rows]
        at_nodes(self.frame, space, moments, new_components, len(self.new), self.projected[:, :, point].__setitem__)

    def components(self, block: Index, moment: Position) -> list[list[Operand]]:
        """(dimension, solution points)"""
        homes = self.rows.reshape(self.element.shape.dimension, self.layout.moments, 2)[:, moment]
        return [list(packs_at_address(start + block * stride, self.element.size)) for start, stride in homes]


def combine(frame: Frame, layout: Layout, element: Element, terms: int) -> None:
    """target = Σ weight · term"""
    values = layout.moments * element.size
    target = frame.packs("target", -1, values)
    weights = list(frame.numbers("term weights", terms))
    registers = [frame.packs(f"term {term}", -1, values) for term in range(terms)]
    for item in frame.items(BlockItem.SIZE):
        block = item[BlockItem.BLOCK]
        for index in loop(values):
            target[block, index] = dot(weights, (register[block, index] for register in registers))
