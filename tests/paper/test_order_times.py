"""The decoder's order time is `round(key * (start - lead_time))`, with halves rounded up."""

import pytest

import mpsmop

SHEDS = mpsmop.read("two-sheds")
ORDER_TIME_ROW, SUPPLIER_ROW = 3, 4
CHEAP, GREEN = 0.0, 1.0  # Their lead times are 1 and 2.


@pytest.mark.parametrize(
    ("supplier", "key", "order_time"),
    [
        (CHEAP, 0, 0),
        (CHEAP, 1, 11),  # Just in time.
        (GREEN, 1, 10),
        (GREEN, 0.5, 5),  # Not 6 - 2, nor 6.
        (GREEN, 0.25, 3),  # 2.5 goes up, and not to the even number.
        (GREEN, 0.24, 2),
        (CHEAP, 0.9, 10),
    ],
)
def test_an_order_is_placed_at_its_keys_share_of_the_time_in_which_it_can_be(supplier, key, order_time):
    portfolio = SHEDS.replace(projects=SHEDS.projects.assign(start=[10, 8]))  # Both floors then start in week 12.
    decoder = mpsmop.Decoder(portfolio)
    keys = [[0.0] * decoder.shape[1] for _ in range(decoder.shape[0])]
    keys[ORDER_TIME_ROW] = [key] * decoder.shape[1]
    keys[SUPPLIER_ROW] = [supplier] * decoder.shape[1]
    plan = decoder.plan(keys)
    assert plan.schedule.query("activity == 'pour'")["start"].tolist() == [12, 12]
    assert plan.orders["order_time"].tolist() == [order_time, order_time]
