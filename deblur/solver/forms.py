"""Sets of forms that several problems offer."""

from collections.abc import Callable

from deblur.arrays import Array
from deblur.solver import primal_dual
from deblur.solver.functions import Zero
from deblur.solver.maps import Form, ForwardBackward, Map, Subgradient, ThreeOperator, Tseng
from deblur.solver.operators import Forward, Monotone


def primal_dual_forms(
    posed: Callable[[float | None], tuple[primal_dual.PrimalDualProblem, float | None]],
) -> dict[Form, Callable[[float | None], Map]]:
    """Both primal-dual maps. `posed` turns the step asked for into the problem and its step."""
    return {
        Form.PRIMAL_DUAL_FB: lambda step: primal_dual.PrimalDualForwardBackward(*posed(step)),
        Form.PRIMAL_DUAL_DR: lambda step: primal_dual.PrimalDualReflections(*posed(step)),
    }


def gradient_forms(
    penalty: Monotone, subgradient: Callable[[Array], Array], smooth: Forward, start: Array
) -> dict[Form, Callable[[float | None], Map]]:
    """For a smooth function plus a `penalty`, which also has a `subgradient`."""

    def of_sum(x: Array) -> Array:
        return smooth.apply(x) + subgradient(x)

    return {
        Form.FORWARD_BACKWARD: lambda step: ForwardBackward(penalty, smooth, start, step),
        Form.TSENG: lambda step: Tseng(penalty, smooth, start, step),
        Form.THREE_OPERATOR: lambda step: ThreeOperator(penalty, Zero(), smooth, start, step),
        Form.SUBGRADIENT: lambda g: Subgradient(Zero(), of_sum, start, g or smooth.cocoercivity),
    }
