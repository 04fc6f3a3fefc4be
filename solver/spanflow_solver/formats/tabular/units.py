"""The units that headers may name, in English, German and French, and how they convert."""

from dataclasses import dataclass
from fractions import Fraction

TIME = "time"
LENGTH = "length"
CENTS = "cents"  # of whichever currency
HAULAGE = "tkm"
_OTHER_CURRENCIES = "jpy", "cny", "inr", "cad", "aud", "nok", "dkk", "pln", "czk"


@dataclass(frozen=True)
class Unit:
    """Two units convert only if they have the same `kind`. The `size` counts the kind's base unit."""

    kind: str
    size: Fraction = Fraction(1)


def _sized(kind: str, names_by_size: dict[str, str]) -> dict[str, Unit]:
    return {name: Unit(kind, Fraction(size)) for size, names in names_by_size.items() for name in names.split()}


def _unsized(groups: str) -> dict[str, Unit]:
    """Each group between commas spells one unit, which converts to no other."""
    return {name: Unit(group.split()[0]) for group in groups.split(",") for name in group.split()}


_TIMES = _sized(
    TIME,
    {
        "1/1000": "ms msec millis millisecond milliseconds millisekunden millisecondes",
        "1": "s sec secs sek second seconds sekunde sekunden seconde secondes",
        "60": "min mins mn minute minutes minuten",
        "3600": "h hh hr hrs hour hours std stunde stunden heures",
        "86400": "d j days tage tagen jours",
        "604800": "wk weeks wochen semaines",
    },
)
_LENGTHS = _sized(
    LENGTH,
    {
        "0.001": "mm millimetres millimeters millimeter",
        "0.01": "cm centimetres centimeters zentimeter",
        "0.3048": "ft foot feet fuss pieds",
        "0.9144": "yd yds yards",
        "1": "m metre metres meter meters metern",
        "1000": "km kms kilometre kilometres kilometer kilometers kilometern",
        "1609.344": "mi mile miles meile meilen",
    },
)
_MONEY = (
    _sized("eur", {"1": "eur euro euros", "1e3": "keur teur", "1e6": "meur"})
    | _sized("usd", {"1": "usd dollar dollars", "1e3": "kusd tusd", "1e6": "musd"})
    | _sized("gbp", {"1": "gbp", "0.01": "pence", "1e3": "kgbp", "1e6": "mgbp"})
    | _sized("chf", {"1": "chf franken", "0.01": "rp rappen", "1e3": "kchf tchf", "1e6": "mchf"})
    | _sized(CENTS, {"0.01": "ct cts cent cents centimes"})
)
# Beside tons, pounds and gallons have more than one size. "Mt" may be a tonne or a million, and "ML" is as doubtful.
GOODS = (
    _sized(
        "mass",
        {
            "0.001": "grams gramm grammes",
            "1": "kg kgs kilo kilos kilogram kilograms kilogramm kilogrammes",
            "1e3": "t ton tons tonne tonnes tonnen",
            "1e6": "kt kton ktons kiloton kilotons kilotonne kilotonnes kilotonnen",
            "1e9": "megatonnes megatonnen",
        },
    )
    | _sized("volume", {"1": "l litre litres liter liters", "100": "hl hectolitres hektoliter", "1e3": "m3 cbm"})
    | _sized("energy", {"0.001": "wh", "1": "kwh kw", "1e3": "mwh mw", "1e6": "gwh gw", "1e9": "twh"})
    | _unsized(
        "mt, ml, lb lbs, gal gallon gallons, bbl barrel barrels, teu, pallet pallets palette paletten palettes,"
        "case cases, box boxes, piece pieces pcs stuck stk item items"
    )
)
POWERS = {"kw", "mw", "gw"}  # each is that much energy in an hour
# These say that there is a unit, but not which.
ANY_UNIT = {"unit", "units", "unitaire", "unite", "unites", "einheit", "einheiten", "me", "ge"}
# These mean something else too, so they are units only where one is expected: in brackets, or after "in" or "per".
_EXPECTED = _unsized(
    "truck trucks truckload truckloads lkw camion camions, wagon wagons waggon waggons wagen car cars voitures,"
    "container containers conteneurs, % percent prozent, tkm, months monate monaten mois, years yr jahre jahren ans,"
    "shifts shift schicht schichten, slots slot steps ticks periods intervals takte perioden cycles,"
    "nm nmi, m2 sqm, ha," + ",".join(_OTHER_CURRENCIES)
) | {"g": GOODS["grams"]}
# These are units only in a rate: "max day" has none.
_PERIODS = (
    _sized(TIME, {"3600": "heure", "86400": "day tag jour", "604800": "week woche semaine"})
    | dict.fromkeys(["month", "monat"], _EXPECTED["months"])
    | dict.fromkeys(["year", "jahr", "an", "a", "annum"], _EXPECTED["years"])
)
# "Daily capacity" is a capacity for each day.
ADVERBS = {
    name: (_TIMES | _PERIODS)[period]
    for period, names in {
        "hour": "hourly stundlich",
        "day": "daily taglich journalier journaliere",
        "week": "weekly wochentlich hebdomadaire",
        "month": "monthly monatlich mensuel mensuelle",
        "year": "yearly annual jahrlich annuel annuelle",
    }.items()
    for name in names.split()
}
PLAIN = _TIMES | _LENGTHS | _MONEY | GOODS
UNITS = PLAIN | _EXPECTED
IN_RATES = UNITS | _PERIODS
PERIOD_KINDS = {TIME, "months", "years", "shifts"}
MONEY_KINDS = {unit.kind for unit in _MONEY.values()} | {*_OTHER_CURRENCIES}
GOODS_KINDS = {unit.kind for unit in GOODS.values()} | {"truck", "wagon", "container"}

MULTIPLES = (
    dict.fromkeys(["100", "hundred", "hundreds", "hundert"], 100)
    | dict.fromkeys(["1000", "k", "thousand", "thousands", "tsd", "tausend", "mille", "milliers"], 1000)
    | dict.fromkeys(["1000000", "mio", "mln", "million", "millions", "millionen"], 10**6)
    | dict.fromkeys(["bn", "mrd", "billions", "milliarden", "milliards"], 10**9)
)
# Each of these makes another unit of the one that it stands beside.
_QUALIFIERS = """half halbe halb demi quarter quarters viertel quart quarts tenth tenths zehntel dixiemes hundredths
    hundertstel centiemes industrial industrie nautical see nautiques short long imperial centi deci micro nano
    dozen dozens dutzend tens"""
QUALIFIERS = set(_QUALIFIERS.split())
