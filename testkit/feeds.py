"""What a GTFS feed says runs on a date, read without the product's reader."""

import csv
import io
import zipfile
from collections import defaultdict

from testkit.replay import seconds


class Journeys:
    def __init__(self, path):
        archive = zipfile.ZipFile(path)
        self.tables = defaultdict(list)
        for name in archive.namelist():
            if name.endswith(".txt"):
                rows = csv.DictReader(io.TextIOWrapper(archive.open(name), "utf-8-sig"), restval="")
                self.tables[name.rpartition("/")[2][:-4]] = list(rows)
        self.calls, self.starts = defaultdict(list), defaultdict(list)
        for row in sorted(self.tables["stop_times"], key=lambda row: int(row["stop_sequence"])):
            times = [seconds(row[name]) if row[name] else None for name in ("arrival_time", "departure_time")]
            self.calls[row["trip_id"]].append((row["stop_id"], *times))
        for row in self.tables["frequencies"]:
            self.starts[row["trip_id"]] += range(
                seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
            )

    def services(self, day):
        date, weekday = f"{day:%Y%m%d}", f"{day:%A}".lower()
        usual = (
            row
            for row in self.tables["calendar"]
            if row[weekday] == "1" and row["start_date"] <= date <= row["end_date"]
        )
        runs = {row["service_id"]: True for row in usual}
        runs |= {
            row["service_id"]: row["exception_type"] == "1"
            for row in self.tables["calendar_dates"]
            if row["date"] == date
        }
        return {service for service, is_running in runs.items() if is_running}

    def on(self, day):
        """Each journey's departure, arrival, route and calls, with its block. Sorted."""
        services, found = self.services(day), []
        for trip in self.tables["trips"]:
            if trip["service_id"] in services and (calls := self.calls[trip["trip_id"]]):
                first, last = calls[0][2], calls[-1][1] or calls[-1][2]
                for start in set(self.starts[trip["trip_id"]]) or [first]:
                    shifted = [
                        (stop, *(-1 if t is None else max(t + start - first, 0) for t in times))
                        for stop, *times in calls
                    ]
                    found.append(((start, last + start - first, trip["route_id"], shifted), trip.get("block_id", "")))
        return sorted(found)
