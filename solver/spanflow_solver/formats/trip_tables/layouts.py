"""The tables of a timetable: what their sheets are called, and their headers in English, German and French.

`Table` says how headers match. Those after a "|" match by their words, so that a unit in brackets can change their
meaning, as in "Cost (per km)".
"""

import itertools
from dataclasses import dataclass, field

from spanflow_solver.formats.tabular.units import LENGTH, TIME


@dataclass(frozen=True)
class Layout:
    sheets: str
    columns: dict[str, str]
    required: tuple[str, ...]
    one_of: tuple[str, ...] = ()  # without any of these, a sheet is about something else
    # Columns that mean something only beside a table of fleets. Without one they are no more than remarks.
    with_fleets: dict[str, str] = field(default_factory=dict)


def _joined(*choices: str) -> str:
    """Every header that takes a word from each choice in turn. A "-" leaves a choice out."""
    return " ".join("".join(words).replace("-", "") for words in itertools.product(*map(str.split, choices)))


_SEAT_WORDS = "seats sitzplatze sitzplaetze platze plaetze sitze places placesassises sieges"
_CLASS_WORDS = "class klasse kl classe"


def _seats_of_class(ordinals: str) -> str:
    named = f"{_joined(ordinals, _CLASS_WORDS)} {_joined(_CLASS_WORDS, ordinals)}"
    either = f"{named} {ordinals}"
    return f"| {named} {_joined(_SEAT_WORDS, either)} {_joined(either, _SEAT_WORDS)}"


_SEATS = {
    "first_class": _seats_of_class("first 1st 1 erste premiere 1re 1ere"),
    "second_class": _seats_of_class("second 2nd 2 standard zweite seconde deuxieme 2e 2de 2nde 2eme"),
    "all_seats": "| " + _joined(_SEAT_WORDS, "- total needed required min gesamt"),
}
_KM = {
    "km": "| kilometres kilometers kilometer kilometrage lengthkm langekm longueurkm "
    + _joined("distance entfernung distanz strecke streckenlange", "- km")
}
_ENDS = {
    "origin": "from start source fromstation | originstation departurestation startstation fromstop originstop "
    "startbahnhof abfahrtsbahnhof abgangsbahnhof abfahrtsort starthaltestelle de garedepart garededepart gareorigine",
    "destination": "to end target dest tostation | destinationstation arrivalstation endstation tostop terminus "
    "destinationstop zielbahnhof ankunftsbahnhof endbahnhof ankunftsort zielhaltestelle a garearrivee garedarrivee",
}
_DAYS = {
    "days": "day weekdays runson | weekday daysofweek dayofweek daysofoperation operatingdays runningdays servicedays "
    "tag tage wochentag wochentage verkehrstag verkehrstage betriebstage jour jours joursdecirculation circulation",
    "date": "| servicedate operatingdate departuredate datum betriebstag betriebsdatum datedecirculation",
}
_TURN = "| " + _joined(
    "- min",
    "turn turntime turnaround turnaroundtime turnaroundminutes layover layovertime wende wendezeit retournement "
    "tempsretournement",
)
_FLEET = "type vehicletype | traintype unittype rollingstock flotte baureihe fahrzeugtyp materiel parc"
_FLEETS = {
    "fleet": _FLEET,
    "fleets": "| allowedfleets types vehicletypes flotten baureihen fahrzeugtypen flottes materiels parcs",
}
_STATION = "| stationid stationname stop stopid stopname location bahnhof haltestelle standort ort gare lieu"
# What a train needs, in a table of trips and in one of a feed's routes.
_NEEDS = _FLEETS | {
    "units": "minunits vehicles | numberofunits numberofvehicles einheiten fahrzeuge triebzuge rames unites",
    "max_units": "| maxvehicles maxeinheiten maxfahrzeuge maxrames",
    "cancel_cost": "| cancellationcost cancelcosts cancellationcosts costcancel costcancelling cancelpenalty "
    "ausfallkosten kostenausfall coutsuppression coutannulation",
}
_FORMATION = _SEATS | {
    "max_length": "| maximumlength maxtrainlength lengthlimit platformlength longueurmax longueurmaximale "
    + _joined("max maximale hochst", "lange laenge zuglange zuglaenge")
}
_KM_WORDS = "km kilometres kilometers kilometer"
_HOUR_WORDS = "hours h stunden heures"
_VISIT_WORDS = "- maintenance visit service wartung instandhaltung entretien visite"
_SINCE = "since sincelast seit seitletzter depuis depuisdernier depuisderniere"
_AHEAD = "ahead left remaining reserve rest ubrig restants restantes"

TRIPS = Layout(
    "trips timetable trains fahrten fahrplan zuge courses horaire horaires",
    _ENDS
    | {
        "id": "trip tripid train | trainnumber no run runid journey journeyid service serviceid zug zugnummer fahrt "
        "fahrtnummer course numerocourse ntrain ncourse",
        "departure": "dep departs depart departuretime starttime | deptime leaves ab abf abfahrt abfahrtszeit "
        "heuredepart",
        "arrival": "arr arrives arrive arrivaltime endtime | arrtime an ank ankunft ankunftszeit arrivee heurearrivee",
        "name": "label",
        "turn_minutes": _TURN,
    }
    | _DAYS
    | _NEEDS,
    required=("id", "origin", "destination", "departure", "arrival"),
    with_fleets=_KM | _FORMATION,
)
EMPTY_RUNS = Layout(
    "emptyruns empty deadheads leerfahrten hautlepied hlp",
    _ENDS
    | {"minutes": "duration time min | traveltime runningtime minuten dauer fahrzeit duree temps", "cost": "price"},
    required=("origin", "destination", "minutes"),
    with_fleets=_KM,
)
STATIONS = Layout(
    "stations bahnhofe gares",
    {
        "station": "id name stationid | stop stopid bahnhof haltestelle gare",
        "turn_minutes": _TURN,
        "overnight": "| overnightroom overnightcapacity maxovernight nightcapacity stabling stablingcapacity "
        "abstellplatze abstellplaetze abstellkapazitat abstellung ubernachtung remisage placesremisage capacitenuit",
    },
    required=("station",),
    one_of=("turn_minutes", "overnight"),
)
_OF_A_FLEET = _SEATS | {
    "length": "| unitlength lange laenge longueur",
    "vehicle_cost": "| cost costvehicle fixedcost fahrzeugkosten kostenfahrzeug fixkosten coutvehicule "
    "coutrame coutfixe",
    "km_cost": "| " + _joined("cost kosten cout", "- eur chf usd gbp", _KM_WORDS) + " kilometerkosten coutkilometrique",
    "max_vehicles": "| vehicles maxunits units count available fleetsize anzahl bestand maxfahrzeuge fahrzeuge "
    "nombre effectif maxvehicules maxrames",
    "max_km": f"| {_joined('max maximum maximale', _KM_WORDS)} kmlimit maxdistance maxdistancekm laufleistungsgrenze",
    "max_hours": f"| {_joined('max maximum maximale', _HOUR_WORDS)} hourlimit hourslimit",
}
FLEETS = Layout(
    "fleets fleet vehicletypes flotten flotte baureihen fahrzeugtypen flottes materiel materiels parc parcs",
    {"id": f"fleet fleetid {_FLEET} name"} | _OF_A_FLEET,
    required=("id",),
    one_of=tuple(_OF_A_FLEET),
)
DEMAND = Layout(
    "demand routes lines bedarf nachfrage linien demande besoins lignes",
    {"route": "routeid line | routename routeshortname id name linie ligne"} | _NEEDS | _FORMATION,
    required=("route",),
    one_of=(*_NEEDS, *_FORMATION),
)
SLOTS = Layout(
    "slots maintenance maintenanceslots workshops wartung wartungsfenster instandhaltung werkstatt creneaux entretien",
    {
        "id": "slot slotid | name fenster wartungsfenster creneau",
        "station": f"{_STATION} workshop depot werkstatt werk atelier",
        "start": "from starttime | begin begins opens ab beginn anfang de debut heuredebut",
        "end": "to until endtime | ends closes bis a fin heurefin",
        "units": "minunits | minvisits required minfahrzeuge mineinheiten minrames",
        "capacity": "maxunits | tracks maxvisits maxfahrzeuge maxeinheiten gleise platze maxrames voies places",
        "cost": "price | costvisit",
    }
    | _DAYS
    | _FLEETS,
    required=("station", "start", "end"),
)
VEHICLES = Layout(
    "vehicles units fahrzeuge vehicules rames",
    {
        "id": "vehicle vehicleid unit | name no vehiclenumber fahrzeug fahrzeugnummer vehicule rame numerorame",
        "fleet": _FLEET,
        "station": f"{_STATION} at position",
        "available": "from | availablefrom availableat ready readyat ab verfugbar verfugbarab verfuegbar "
        "verfuegbarab disponible disponiblea disponibleapartir disponibilite",
        "km_since_maintenance": "| km " + _joined(_KM_WORDS, _SINCE, _VISIT_WORDS),
        "hours_since_maintenance": "| hours stunden heures " + _joined(_HOUR_WORDS, _SINCE, _VISIT_WORDS),
    }
    | _DAYS,
    required=("id",),
    one_of=("station", "available"),
)
ENDS = Layout(
    "ends enden ziele endstande fins",
    {
        "id": "end endid | name fin",
        "station": f"{_STATION} at",
        "by": "until | deadline latest due time bis spatestens spaetestens avant auplustard echeance",
        "fleet": _FLEET,
        "km_ahead": "| " + _joined(_KM_WORDS, _AHEAD) + " restkm restkilometer",
        "hours_ahead": "| " + _joined(_HOUR_WORDS, _AHEAD) + " reststunden",
    }
    | _DAYS,
    required=("station", "by"),
)

# The roles that hold quantities, in whichever table they are.
DURATIONS = "minutes", "turn_minutes"
MOMENTS = "departure", "arrival", "start", "end", "available", "by"
HOURS = "max_hours", "hours_since_maintenance", "hours_ahead"
DISTANCES = "km", "max_km", "km_since_maintenance", "km_ahead"
LENGTHS = "length", "max_length"
COSTS = "cost", "cancel_cost", "vehicle_cost", "km_cost"
COUNTS = "units", "max_units", "max_vehicles", "overnight", "capacity", *_SEATS
QUANTITIES = *DURATIONS, *MOMENTS, *HOURS, *DISTANCES, *LENGTHS, *COSTS, *COUNTS
UNIT_KINDS = dict.fromkeys(DURATIONS + MOMENTS + HOURS, TIME) | dict.fromkeys((*DISTANCES, *LENGTHS, "km_cost"), LENGTH)

LAYOUTS = {
    "trips": TRIPS,
    "empty_runs": EMPTY_RUNS,
    "stations": STATIONS,
    "fleets": FLEETS,
    "demand": DEMAND,
    "slots": SLOTS,
    "vehicles": VEHICLES,
    "ends": ENDS,
}
