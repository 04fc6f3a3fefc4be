"""The benchmark's applied families, at small sizes, against HiGHS."""

import pytest

from testkit import applications
from testkit.documents import answer
from testkit.oracle import highs, verify

REQUESTS = {
    "lot sizing": lambda: applications.lot_sizing(300),
    "few units": lambda: applications.few_units(8),
    "ranked choices": lambda: applications.ranked_choices(300),
    "time expanded": lambda: applications.time_expanded(8, 30),
    "tracking": lambda: applications.tracking(20, 8),
    "maximum flow": lambda: applications.maximum_flow(8),
    "images": lambda: applications.images(6),
    "clouds": lambda: applications.from_costs(applications.clouds(40)),
    "products": lambda: applications.from_costs(applications.products(30)),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_the_optimum_is_that_of_highs(name):
    request = REQUESTS[name]()
    assert answer(request)["objective"] == pytest.approx(highs(request).objective)


def test_cost_scaling_leaves_a_large_maximum_flow_few_pivots():
    request = applications.maximum_flow(13)
    response = answer(request)
    verify(request, response)
    assert response["stats"]["pivots"] < len(request["network"]["supply"]) / 10
