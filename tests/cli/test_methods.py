from deblur.solver.catalogue import METHODS


def test_methods_lists_the_catalogue(cli):
    records = cli("methods", "--json").records
    assert [record["method"] for record in records] == list(METHODS)
    assert all(record[key] for record in records for key in ("solves", "conditions", "credit"))
    assert "Tseng 2000" in cli("methods").out


def test_one_method_shows_its_recursion(cli):
    shown = cli("methods", "Inertial_NS_DR").out
    for part in ("wₙ = xₙ + θ", "xₙ₊₁ = T(yₙ)", "R[gA] R[gB]", "(n-1)/(14n+2.5)", "Dixit", "θ ≤"):
        assert part in shown
    assert "Tseng" not in shown
    assert "did you mean fista" in cli("methods", "fsta").err
