import os

import pytest

from farreg._jobs.engines import Died, open_engine, run_alone


def test_a_death_costs_only_its_own_call_and_calls_are_taken_as_needed():
    taken = []

    def calls():
        for number in range(12):
            taken.append(number)
            yield (os._exit, (9,)) if number == 3 else (abs, (-number,))

    results = {}
    with open_engine(2) as engine:
        for place, result in engine(calls()):
            assert len(taken) <= len(results) + 3
            results[place] = result
        with pytest.raises(ValueError, match="invalid literal"):
            run_alone(engine, (int, ("x",)))
    assert results == {number: Died() if number == 3 else number for number in range(12)}
