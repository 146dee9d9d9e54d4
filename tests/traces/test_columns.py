"""The right columns are guessed, and a doubt is put to the user."""

import numpy as np
import pandas as pd
import pytest

from uavgym.traces import load_trace

# S, LAT and LON mark the columns to find. The others hold the trip's end, or a decoy.
PUBLISHERS = {
    "citi bike": "tripduration=n,starttime=S,stoptime=E,start station id=n,"
    "start station latitude=LAT,start station longitude=LON,end station latitude=lat,"
    "end station longitude=lon,birth year=n",
    "divvy": "id=n,ended_at=E,started_at=S,end_lat=lat,end_lng=lon,start_lat=LAT,start_lng=LON",
    "yellow cab": "tpep_pickup_datetime=S,tpep_dropoff_datetime=E,trip_time_in_secs=n,"
    "pickup_longitude=LON,pickup_latitude=LAT,dropoff_longitude=lon,dropoff_latitude=lat",
    "2009 cab": "Trip_Pickup_DateTime=S,Trip_Dropoff_DateTime=E,Start_Lon=LON,Start_Lat=LAT,"
    "End_Lon=lon,End_Lat=lat",
    "chicago": "trip_start_hour=n,trip_start_day=n,Trip Start Timestamp=S,Trip End Timestamp=E,"
    "Pickup Centroid Latitude=LAT,Pickup Centroid Longitude=LON",
    "incidents": "Updated On=E,Date=S,X Coordinate=n,Y Coordinate=n,LATITUDE=LAT,LONGITUDE=LON",
    "check-ins": "user=n,check-in time=S,latitude=LAT,longitude=LON,timezoneOffset=n",
    "camel case": "endTime=E,startTime=S,endLat=lat,endLng=lon,startLat=LAT,startLng=LON",
    "run together": "STOPTIME=E,STARTTIME=S,ENDLAT=lat,ENDLON=lon,STARTLAT=LAT,STARTLON=LON",
    "transit": "timestamp=S,stop_lat=LAT,stop_lon=LON,latency=n,plate=n,long_name=text",
    "tracker": "id=epoch,recorded=S,Lat (°)=LAT,Long (°)=LON,lat_error=n,lon_error=n",
}


@pytest.mark.parametrize("publisher", PUBLISHERS)
def test_the_start_of_a_trip_is_found_among_decoys(trips, save, reads_as_clean, publisher):
    content = {"S": trips["time"], "LAT": trips["lat"], "LON": trips["lon"], "text": "Main Street"}
    content |= {"E": trips["time"] + pd.Timedelta(minutes=25), "n": np.arange(200) % 24}
    content |= {"lat": trips["lat"] + 0.001, "lon": trips["lon"] - 0.001}
    content |= {"epoch": 1_500_000_000 + np.arange(200)}
    marks = dict(column.split("=") for column in PUBLISHERS[publisher].split(","))
    report = reads_as_clean(save(pd.DataFrame({name: content[m] for name, m in marks.items()})))
    assert [marks[report["columns"][role]] for role in ("time", "lat", "lon")] == [
        "S",
        "LAT",
        "LON",
    ]


def test_equally_good_columns_are_put_to_the_user(trips, refusal, reads_as_clean):
    two_places = trips.assign(gps_lat=trips["lat"] + 0.001, gps_lon=trips["lon"])
    assert "--lat-column" in refusal(two_places)
    assert reads_as_clean(two_places, lat_column="LAT")["columns"]["lon"] == "lon"
    two_times = trips.assign(server_time=trips["time"] + pd.Timedelta(hours=1))
    assert "--time-column" in refusal(two_times)
    reads_as_clean(two_times, time_column=1)


def test_the_end_does_not_stand_in_for_an_unreadable_start(trips, refusal):
    trips = trips.rename(columns={"time": "ended_at"}).assign(started_at="week 9")
    assert "'started_at' holds 'week 9'" in refusal(trips)


def test_a_column_that_is_not_there_is_refused_with_those_that_are(trips, refusal):
    assert "'time', 'lat', 'lon'" in refusal(trips, lat_column="height")
    assert "--lat-column" in refusal(trips, lat_column=0)
    assert "same column" in refusal(trips, lat_column=2, lon_column="lat")
    assert "--lat-column" in refusal(trips[["time"]].assign(PULocationID=4, DOLocationID=7))


def test_columns_go_by_number_without_a_header(trips, save, refusal, reads_as_clean):
    path = save(trips.assign(user=7).to_csv(header=False, sep="\t"))
    italy = save(trips.assign(lon=trips["lon"] + 88).to_csv(header=False), "italy.csv")
    assert "no header" in refusal(italy, None)
    assert reads_as_clean(path, time_column="2", lat_column=3, lon_column=4)["rows_read"] == 200
    assert reads_as_clean(path)["columns"] == {"time": 2, "lat": 3, "lon": 4}


def test_a_longitude_past_90_tells_the_order_without_a_header(trips, save):
    beijing = trips.assign(lon=trips["lon"] + 190.3)[["time", "lon", "lat"]]
    report = load_trace(save(beijing.to_csv(header=False))).report
    assert report["columns"] == {"time": 2, "lon": 3, "lat": 4}
    assert "no header" in report["notes"][0]


def test_degrees_called_x_and_y_are_not_taken_for_metres(trips, refusal, reads_as_clean):
    mapped = trips.rename(columns={"lon": "X", "lat": "Y"})
    assert reads_as_clean(mapped)["units"] == "degrees"
    assert "look like degrees" in refusal(mapped.assign(X=mapped["X"] + 74, Y=mapped["Y"] - 40))
    reads_as_clean(mapped, lat_column="Y", lon_column="X")


@pytest.mark.parametrize(
    ("written", "keywords"),
    [
        ("1,234.0", {}),
        ("1.234,0", {}),
        ("1 234,0", {}),
        ("1,234", {"decimal": "."}),
        ("1.234", {"decimal": ","}),
    ],
)
def test_metres_may_have_thousands_marks(trips, written, keywords):
    metres = trips[["time"]].assign(x_m=written, y_m=[str(n) for n in range(200)])
    assert set(load_trace(metres, (1000, 0), **keywords).positions[:, 0]) == {234}


def test_a_comma_that_could_be_either_mark_is_put_to_the_user(trips, refusal):
    assert "--decimal" in refusal(trips[["time"]].assign(x="1,234", y=range(200)), (0, 0))
    assert "--decimal" in refusal(trips[["time"]].assign(x=["1.234", "987"] * 100, y=5), (0, 0))


@pytest.mark.parametrize("written", ["(12.5)", "12.5-", "−12.5", "-1.25E+01"])
def test_a_negative_may_be_written_as_a_spreadsheet_does(trips, written):
    metres = trips[["time"]].assign(x=written, y=range(200))
    assert set(load_trace(metres, (0, 0)).positions[:, 0]) == {-12.5}


def test_a_duration_is_not_a_time_of_day(trips, refusal):
    dated = trips.assign(time=trips["time"].dt.date, ride_length="00:12:30")
    assert "no time of day" in refusal(dated)


def test_a_frame_is_left_as_it_was_and_may_keep_times_in_its_index(trips, reads_as_clean):
    frame = trips.set_index("time").rename_axis(None).convert_dtypes()
    before = frame.copy()
    assert reads_as_clean(frame)["name"] == "DataFrame"
    pd.testing.assert_frame_equal(frame, before)
