import pytest

from fadecast.common.errors import InputError
from fadecast.common.spec import Parameters, parse_arguments
from fadecast.common.units import Probability


def test_a_misspelt_key_is_reported_before_the_missing_one():
    class Loss(Parameters):
        rate: Probability

    with pytest.raises(InputError, match="did you mean 'rate'"):
        Loss.from_user({"rte": "0.1"})


def test_a_key_may_not_be_given_twice_in_any_case():
    with pytest.raises(InputError, match="twice"):
        parse_arguments("a=1,A=2")
