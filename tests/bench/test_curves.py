"""What the picture of sensitivity draws."""

from bench.curves import Curve


def test_a_curve_ends_before_the_first_level_with_few_losses():
    curve = Curve()
    for level, (sent, lost) in enumerate([(300, 200), (300, 5), (300, 1), (100, 0), (40, 6)]):
        curve.add(level, sent, sent - lost)
    assert curve.settled_levels() == [0, 1]
