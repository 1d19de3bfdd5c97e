import pytest

from solvers.errors import InputError
from solvers.settings import Settings


def test_text_is_converted_to_the_declared_type():
    settings = Settings(
        iterations="1e3", background=" 2.5", extension="Yes", gain="auto", stop="GCV"
    )
    assert (settings.iterations, settings.background, settings.extension) == (1000, 2.5, True)
    assert (settings.gain, settings.stop) == (None, "gcv")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"iterations": 2.5}, "a whole number"),
        ({"iterations": True}, "a whole number"),
        ({"background": "dark"}, "a number or auto or constant or smooth"),
        ({"tolerance": 2}, "at most 1"),
        ({"extension": "perhaps"}, "true or false"),
        ({"boundary": 3}, "one of free, periodic"),
    ],
)
def test_a_bad_value_is_refused_with_what_would_do(values, message):
    with pytest.raises(InputError, match=message):
        Settings(**values)
