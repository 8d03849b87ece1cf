import pytest

from deblur.errors import InputError
from deblur.solver import catalogue, choice, recursions


def test_settings_follow_the_name():
    method = catalogue.find("Inertial_DR: step=1e2 : inertia=(n-1)/(14n+2.5), weight=2^-2")
    assert (method.name, method.given.step, method.given.weight) == ("inertial-dr", 100, 0.25)
    assert method.given.inertia(3) == 2 / 44.5
    assert catalogue.find(method.label).label == method.label
    assert catalogue.find("fista:restart").given.restart


def test_a_formula_may_have_a_sign():
    assert choice.Formula("-n/(n+1)")(3) == -0.75


def test_a_setting_after_a_comma_stays_with_its_method():
    found = choice.split("fista, inertial-dr:step=1,inertia=0.3,dr:step=2,")
    assert found == ["fista", "inertial-dr:step=1,inertia=0.3", "dr:step=2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dr:100", "no setting '100'"),
        ("dr:inertia=0.1", "no inertia"),
        ("fb:restart", "no restart"),
        ("dr:step=1:step=2", "twice"),
        ("dr:step=", "no number"),
        ("dr:step=long", "no number"),
        ("dr:step=n+m", "no number"),
        ("dr:step=1/(n-1)", "no value at n = 1"),
        ("dr:step=5-n", "positive"),
        ("dr:step=1e999", "finite"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        catalogue.find(text)


def test_every_method_can_be_written_out_and_takes_the_settings_shown():
    for name, method in catalogue.METHODS.items():
        assert recursions.recursion(method)[-1].startswith("xₙ₊₁ = ")
        assert list(recursions.maps(method)) == list(method.forms)
        for word in recursions.settings(method).keys() - {"restart"}:
            changed = recursions.settings(catalogue.find(f"{name}:{word}=0.125"))
            assert changed[word].endswith("0.125")
