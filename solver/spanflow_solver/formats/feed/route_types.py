"""The basic route type of GTFS that each extended one is a kind of."""

# The first and the last extended type, and the basic one. The first match counts. Aircraft and taxis have none.
_BASIC_TYPES = (
    (100, 199, 2),  # railway
    (200, 299, 3),  # coach
    (300, 399, 2),  # suburban railway
    (405, 405, 12),  # monorail
    (400, 699, 1),  # urban railway, metro and underground
    (700, 799, 3),  # bus
    (800, 899, 11),  # trolleybus
    (900, 999, 0),  # tram
    (1000, 1099, 4),  # water transport
    (1200, 1299, 4),  # ferry
    (1300, 1399, 6),  # aerial lift
    (1400, 1499, 7),  # funicular
    (1701, 1701, 5),  # cable tram
)


def basic_type(route_type: int) -> int:
    """A type that is no kind of another stays as it is."""
    return next((basic for first, last, basic in _BASIC_TYPES if first <= route_type <= last), route_type)
